"""The code in the README and the docs runs, their links lead somewhere, and nothing is left out."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io

import qbstab as qb
from qbstab import plot

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
API = ROOT / "book" / "api.rst"


def text(path):
    return path.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text(page), re.S | re.M)


def what_a_reader_brings():
    """The file and the fitted models that the page on model files speaks of."""
    import opinf
    import pysindy

    x, rates = np.random.default_rng(0).standard_normal((2, 2, 30))
    scipy.io.savemat("wake.mat", {"L": -np.eye(3), "Q": np.arange(27.0).reshape(3, 3, 3)})
    return {
        "learned": opinf.models.ContinuousModel("AH").fit(x, rates),
        "sindy": pysindy.SINDy().fit(x.T, t=0.1, x_dot=-x.T),
    }


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = what_a_reader_brings() if page.name == "model-files.md" else {}
    with plt.rc_context({"backend": "agg"}):
        for example in examples(page):
            exec(compile(example, page.name, "exec"), namespace)
    plt.close("all")
    assert namespace.keys() > {"__builtins__"}


def test_the_readme_shows_what_its_example_prints(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = examples(ROOT / "README.md")
    exec(example, {})
    shown = re.escape(example.splitlines()[-1].removeprefix("# ")).replace("…", r"\d*")
    assert re.match(shown, " ".join(capsys.readouterr().out.split()))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + sorted(ROOT.glob("notebooks/*.py")), ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+\.[a-z]+|)(?:#([\w-]+))?\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or target.suffix != ".md" or anchor in anchors(target), anchor


def test_every_public_name_is_in_the_manual():
    manual = text(ROOT / "docs" / "interface.md")
    assert [name for name in qb.__all__ if not re.search(rf"`(qb\.)?{name}\b", manual)] == []


def test_every_public_name_is_in_the_api_reference():
    listed = re.findall(r"^\.\. auto(?:function|class|exception):: ([\w.]+)", text(API), re.M)
    assert sorted(listed) == sorted([*qb.__all__, "qbstab.paper.optimal_radius"])


def test_the_readme_leads_to_every_notebook_and_page():
    pages = [*ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"), *ROOT.glob("docs/*.md")]
    links = re.findall(r"\]\(([^)#]+)", text(ROOT / "README.md"))
    assert [page.name for page in pages if page.relative_to(ROOT).as_posix() not in links] == []


def test_the_notation_names_every_colour():
    colours = text(ROOT / "docs" / "notation.md").partition("## Colours")[2]
    assert sorted(re.findall(r"^\| `(\w+)`", colours, re.M)) == sorted(plot.PALETTE)


def test_code_fits_the_books_page():
    blocks = [re.findall(r"^```\w*\n(.*?)^```", text(page), re.S | re.M) for page in PAGES]
    lines = [line for page in blocks for block in page for line in block.splitlines()]
    assert [line for line in lines if len(line) > 100] == []  # what book/style.css has room for
