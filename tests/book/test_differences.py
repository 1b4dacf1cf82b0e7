"""The numbers in docs/differences.md and the README are those that the notebooks compute."""

import re

from written import FIGURES, numbers, rows

README = " ".join((FIGURES.parent / "README.md").read_text(encoding="utf-8").split())
PAGE = (FIGURES.parent / "docs" / "differences.md").read_text(encoding="utf-8")
CASES = ["04_burgers_lqg", "05_fitzhugh_nagumo", "06_burgers_opinf"]


def score(*notebooks):
    verdicts = [verdict for name in notebooks for verdict in numbers(name).verdicts]
    return [len(verdicts), *(verdicts.count(kind) for kind in (True, "partly", False))]


def test_the_table_has_each_notebooks_score():
    found = re.findall(r"/(\w+)\.ipynb\) \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|", PAGE)
    stated = {name: [int(count) for count in counts] for name, *counts in found}
    assert stated == {name: score(name) for name in CASES}


def test_the_sentence_has_the_total():
    text = "Of the {} statements that we check, **{} reproduce, {} do so partly, and {} do not**"
    assert text.format(*score(*CASES)) in " ".join(PAGE.split())
    assert text.replace("**", "").format(*score(*CASES)) in README


def test_the_readme_says_how_near_the_exact_radius_is_to_the_largest():
    found = [numbers(name).radii for name in CASES]
    gap = max(
        radii["upper"][n] / exact - 1 for radii in found for n, exact in radii["exact"].items()
    )
    assert gap < float(re.search(r"radius is within ([\d.]+)%", README)[1]) / 100


def test_the_readme_says_what_choosing_p_gains():
    largest = {row["case"]: row["gain"] for row in rows("chosen_p_cases")}  # each case's last row
    assert len(largest) == 3 and min(largest.values()) > 5 and "over fivefold" in README
