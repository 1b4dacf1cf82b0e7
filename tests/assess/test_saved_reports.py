"""A saved report holds the question and the claims, and its verdict is derived again."""

from dataclasses import replace

import numpy as np
import pytest

import qbstab as qb
from model_files import write_npz
from qbstab._check.judge import judge

SQUARE = qb.QBSystem(A=-1, H=1, B=1)  # at u = 0 the basin of 0 is x < 1
EXCHANGE = qb.QBSystem([[-1, 1], [1, -1]], None)
FAMILY = qb.Family(SQUARE, qb.QBSystem(A=-2, H=1, B=1), ranges={"decay": (1, 2)})
PULSE = [0, 1, 1], [0.2, 0.2, 0]
QUESTIONS = {
    "region": (SQUARE, {"x0": 0.2}),
    "no run": (SQUARE, {"states": [[0.5, -0.5]], "input_bound": 0.01}),
    "table": (SQUARE, {"x0": 0.2, "u": PULSE, "limits": (0, 0.3)}),
    "function": (SQUARE, {"x0": 0, "t_end": 1, "u": lambda t: np.sin(t) / 5}),
    "states": (qb.QBSystem(0, 1), {"x0": 1, "t_end": 0.5, "states": [[1.5]]}),
    "level set": (EXCHANGE, {"x0": [3, 1], "t_end": 1}),
    "blow-up": (SQUARE, {"x0": 2, "t_end": 1}),
    "map": (qb.QBSystem(A=2.5, H=-2.5, dt=0.1), {"x0": 0.05}),
    "quintic": (qb.from_monomials([[1], [5]], [[-1, 1]]), {"x0": 0.9}),
    "ensemble": ([SQUARE, FAMILY.at(1)], {"x0": [[0.2, 1.5]], "t_end": 3}),
    "range": (FAMILY, {"x0": 0.5, "spread": 0.3, "t_end": 1, "u": 0.1, "limits": (0, 0.9)}),
    "broken": (SQUARE, {"x0": 0.5, "spread": 0.3, "t_end": 1, "limits": (0.1, 1)}),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, reports = tmp_path_factory.mktemp("reports"), {}

    def get(name):
        if name not in reports:
            system, arguments = QUESTIONS[name]
            reports[name] = qb.assess(system, time_limit=None, **arguments)
            reports[name].save(folder / name)
        return reports[name], folder / name

    return get


def altered(path, folder, **changes):
    arrays = {name: x for name, x in (dict(np.load(path)) | changes).items() if x is not None}
    return qb.load_report(write_npz(folder, arrays))


@pytest.mark.parametrize("name", QUESTIONS)
def test_it_says_the_same_when_it_is_loaded(saved, tmp_path, name):
    report, path = saved(name)
    loaded = qb.load_report(path)
    assert np.load(path)["format_version"] == 3
    assert (loaded.verdict, loaded.within_limits) == (report.verdict, report.within_limits)
    assert loaded.assumptions == report.assumptions and loaded.blow_up == report.blow_up
    assert np.array_equal(loaded.bounds, report.bounds)
    assert [part.verdict for part in loaded.parts] == [part.verdict for part in report.parts]
    loaded.save(tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == path.read_bytes()


def test_a_part_is_saved_as_a_part(saved, tmp_path):
    part = saved("ensemble")[0].parts[3]
    part.save(tmp_path / "part.npz")
    loaded = qb.load_report(tmp_path / "part.npz")
    assert (loaded.verdict, loaded.x0.tolist()) == ("converges", [1.5])  # under x' = −2x + x²
    alone = qb.assess(FAMILY.at(1), x0=1.5).citation.partition("Checked")[2]
    assert "starts" not in loaded.details().partition("The question")[2].partition("in full")[0]
    assert loaded.citation.partition("Checked")[2].split() == alone.split()
    assert loaded.claim.system.A.tolist() == [[-2]]


def test_a_part_of_a_box_does_not_pass_for_the_whole(tmp_path):
    part = qb.assess(SQUARE, x0=0.8, spread=0.4, t_end=5, forever=False).parts[0]
    part.save(tmp_path / "part.npz")
    assert "this part (x1 from 0.4 to" in " ".join(
        repr(qb.load_report(tmp_path / "part.npz")).split()
    )
    whole = dict.fromkeys(f"only_{x}" for x in ("model", "start", "low", "high"))
    with pytest.raises(qb.NotCertifiable, match="leave part of it out"):
        altered(tmp_path / "part.npz", tmp_path, **whole)


def test_a_tube_answers_nothing_without_a_start(saved, tmp_path):
    """Or the state 1.5 would pass for a start, though it lasts only until t = 2/3."""
    report, path = saved("states")
    with pytest.raises(qb.ModelError, match="no run"):
        altered(path, tmp_path, starts=np.zeros((1, 0)), cell0_start=None)
    question, (attempt,) = replace(report._question, starts=np.zeros((1, 0))), report._findings
    ruling = judge(question, [replace(attempt, cell=question.cells()[0])])
    assert ruling.complete and ruling.verdict == "not_certified"


def test_a_table_cannot_pass_for_a_constant(saved, tmp_path):
    with pytest.raises(qb.ModelError, match="input is damaged"):
        altered(saved("table")[1], tmp_path, signal_source="constant")


def test_what_follows_a_tube_is_in_the_tubes_norm(tmp_path):
    qb.certify_run(qb.QBSystem(-1, 0.1, B=1), 1, np.inf, input_bound=0.1).save(tmp_path / "t.npz")
    arrays = dict(np.load(tmp_path / "t.npz"))
    arrays["then_norm"] = 1e-12 * arrays["then_norm"]
    arrays["then_inner_ball_radius"] = 1.01e-6 * arrays["then_inner_ball_radius"]
    tube = qb.load_region(write_npz(tmp_path, arrays | {"then_ball_radius": 0.0}))
    assert tube.then.verify() and not tube.proved


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("region", {"starts": [[1.01]]}),
        ("region", {"spread": [0.81]}),
        ("region", {"signal_final": [0.3]}),
        ("region", {"input_bound": 0.3}),
        ("region", {"model0_H": [[6.0]]}),
        ("region", {"model0_dt": 1.0}),
        ("region", {"states": [[2.0]]}),
        ("table", {"signal_coefficients": np.full((1, 2, 1), 5.0)}),
        ("table", {"signal_breaks": [0, 2.0]}),
        ("table", {"signal_final": [0.3]}),
        ("table", {"signal_period": 1.0}),
        ("table", {"outputs_high": [0.2001]}),
        ("table", {"outputs_C": [[2.0]]}),
        ("function", {"t_end": 2.0}),
        ("function", {"verdict": "converges", "signal_horizon": np.inf}),
        ("level set", {"model0_A": [[-1, 1], [1, -0.999]]}),
        ("level set", {"starts": [[3.0], [2.0]]}),
        ("blow-up", {"verdict": "finite_time"}),
        ("quintic", {"starts": [[1.01]]}),
        ("range", {"model0_member1_A": [[2.0]]}),
        ("range", {"cell0_high": [0.25, 0.25]}),
        ("broken", {"limits": "hold"}),
    ],
)
def test_a_changed_question_no_longer_verifies(saved, tmp_path, name, changes):
    with pytest.raises(qb.NotCertifiable, match="altered"):
        altered(saved(name)[1], tmp_path, **changes)


def test_unless_it_is_still_true(saved, tmp_path):
    report = altered(saved("region")[1], tmp_path, starts=[[0.3]])
    assert report.verdict == "converges" and report.x0.tolist() == [0.3]
    assert "within 0.8" not in repr(report)  # the basin ends 0.7 from the new start


def test_a_cell_cannot_be_removed(saved, tmp_path):
    path = saved("ensemble")[1]
    last = 3
    gone = dict.fromkeys(name for name in np.load(path) if name.startswith(f"cell{last}_"))
    with pytest.raises((qb.NotCertifiable, qb.ModelError), match="leave part|no proof covers"):
        altered(path, tmp_path, **gone)


@pytest.mark.parametrize(
    "changes",
    [
        {"starts": [[np.nan]]},
        {"spread": [-1.0]},
        {"input_bound": np.nan},
        {"t_end": -1.0},
        {"norm": [[-1.0]]},
        {"signal_sampled_tail": -1.0},
        {"cell0_model": 1},
        {"cell0_low": [-1.0]},
        {"cell0_claims": [99]},
        {"verdict": "fine"},
        {"note": 1},
        {"starts": None},
    ],
)
def test_a_damaged_file_is_refused(saved, tmp_path, changes):
    with pytest.raises(qb.ModelError):
        altered(saved("region")[1], tmp_path, **changes)


def test_each_loader_names_the_other(saved, tmp_path):
    report, path = saved("region")
    report.claim.save(tmp_path / "claim.npz")
    assert np.load(tmp_path / "claim.npz")["format_version"] < 3
    with pytest.raises(qb.ModelError, match="load_report"):
        qb.load_region(path)
    with pytest.raises(qb.ModelError, match="load_region"):
        qb.load_report(tmp_path / "claim.npz")


def test_the_loaders_doubts_are_saved_and_cited(tmp_path):
    system = qb.load(write_npz(tmp_path, {"A": -1, "H": 0, "stray": 1}), quiet=True)
    qb.assess(system, x0=1).save(tmp_path / "report.npz")
    report = qb.load_report(tmp_path / "report.npz")
    assert (
        "stray" in report.assumptions[0] and "stray" in report.citation and "stray" in repr(report)
    )
    report.claim.save(tmp_path / "claim.npz")
    assert "stray" in repr(qb.load_region(tmp_path / "claim.npz"))


def test_a_part_cannot_pass_for_a_question_with_further_starts(saved, tmp_path):
    only = {"only_model": 0, "only_start": 0, "only_low": [0.0], "only_high": [1.0]}
    with pytest.raises(qb.ModelError, match="several models or starts"):
        altered(saved("region")[1], tmp_path, starts=[[0.2, 5]], **only)
