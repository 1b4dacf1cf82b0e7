"""`assess`, on models whose runs are known in closed form."""

import re
import sys

import numpy as np
import pytest

import qbstab as qb
from model_files import write_npz
from pages import Page
from qbstab.cases import small

SQUARE = qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u: at u = 0 the basin of 0 is x < 1
BLOW_UP = qb.QBSystem(A=0, H=1)  # x = x0 / (1 − x0 t)
EXCHANGE = qb.QBSystem([[-1, 1], [1, -1]], np.zeros((2, 4)))  # conserves x1 + x2


def text(report):
    return " ".join(repr(report).split())


def printed(report, before):
    return float(re.search(before + r" ([-+.\de]*\d)", text(report))[1])


@pytest.mark.parametrize("x0", [0.2, 0.99, -7])
def test_a_run_that_converges(x0):
    report = qb.assess(SQUARE, x0)
    assert report.verdict == "converges" and report.claim.verify()
    assert text(report).startswith("Proved: this run, and every start within")
    assert "converges to the equilibrium at the origin." in text(report)
    assert 0.1 * (1 - abs(x0)) < printed(report, "every start within") <= 1 - x0


def test_the_run_decides_which_equilibrium():
    report = qb.assess(qb.QBSystem(A=1, H=0, G=-1), x0=-0.3, near=1)  # x' = x − x³
    assert "converges to the equilibrium at [-1]" in text(report)
    assert printed(report, "every start within") <= 0.3
    (trapped,) = report.others  # the basin ends at 0, but every run is bounded
    assert trapped.rho == np.inf


def test_a_map_is_not_read_as_a_flow():
    # x⁺ = 2.5 x (1 − x) takes (0, 1) to 0.6. The flow x' = 2.5 x (1 − x) would go to 1.
    report = qb.assess(qb.QBSystem(A=2.5, H=-2.5, dt=0.1), x0=0.05)
    assert report.verdict == "converges" and "near [0.6]" in text(report)
    assert printed(report, "every start within") <= 0.05


def test_a_run_that_cycles():
    report = qb.assess(small.mean_field_wake(growth=1), x0=[0.5, 0, 0.5])
    assert report.verdict == "cycles" and report.claim.then.period == pytest.approx(2 * np.pi)
    assert printed(report, "every start within") <= 0.5  # the x3 axis goes to the origin


def test_an_input_bound_gives_a_trapping_region():
    # The roots of x² − x + 0.16 are 0.2 and 0.8.
    report = qb.assess(SQUARE, x0=0.5, input_bound=0.16)
    assert report.verdict == "bounded"
    assert text(report).startswith("Proved, for every input within 0.16 of zero:")
    assert printed(report, "every start within") <= 0.3
    last = getattr(report.claim, "then", report.claim)
    assert last.center[0] + printed(report, "ball of radius") >= 0.2
    assert qb.assess(SQUARE, x0=0.81, input_bound=0.16).verdict == "not_certified"


def test_a_blow_up_and_the_time_before_it():
    report = qb.assess(BLOW_UP, x0=1, t_end=2)
    assert (report.verdict, report.claim) == ("not_certified", None)
    assert report.blow_up == pytest.approx(1, abs=1e-3)
    assert 0.9 < printed(report, "A proved tube reaches t =") < 1
    early = qb.assess(BLOW_UP, x0=1, t_end=0.5)
    assert early.verdict == "finite_time" and "it blows up near t = 1" in text(early)
    assert abs(early.claim.center(0.5)[0] - 2) <= printed(
        early.details(), r"from center\(0\) stays within"
    )


def test_exponential_growth_is_not_called_a_blow_up():
    report = qb.assess(qb.QBSystem(A=1, H=0), x0=1)
    assert "blows up" not in text(report)
    assert np.log(printed(report, "grows beyond")) == pytest.approx(report.blow_up, abs=1)


def test_an_input_that_never_settles_is_covered_up_to_t_end():
    report = qb.assess(qb.QBSystem(A=-1, H=0, B=1), x0=-0.5, t_end=3, u=np.sin)
    assert report.verdict == "finite_time" and "sampled, not proved" in text(report)
    assert abs(report.claim.center(3)[0] - (np.sin(3) - np.cos(3)) / 2) <= report.claim.error


@pytest.mark.parametrize(("height", "verdict"), [(0.2, "converges"), (5, "not_certified")])
def test_a_pulse_counts_though_x0_is_in_the_region_for_the_final_input(height, verdict):
    pulse = [0, 2, 2, 3], [height, height, 0, 0]  # under u = 5, x blows up before t = 1
    assert qb.assess(SQUARE, x0=0, u=pulse).verdict == verdict


def test_states_must_be_in_the_claim_too():
    assert qb.assess(SQUARE, x0=0.1, states=[[-0.9, 0.9]]).verdict == "converges"
    report = qb.assess(SQUARE, x0=0.1, states=[[0.5, 1.01, 0.2]])
    assert (report.verdict, report.outside.tolist()) == ("not_certified", [1])
    assert "leaves out 1 of the 3 given states" in text(report)
    assert "Other claims: - Proved: this run" in text(report)


def test_a_tube_holds_the_states_of_its_own_run():
    t = np.linspace(0, 0.5, 7)
    assert qb.assess(BLOW_UP, 1, 0.5, states=[1 / (1 - t)]).verdict == "finite_time"
    assert qb.assess(BLOW_UP, 1, 0.5, states=[[1.5, 2.5]]).outside.tolist() == [1]


def test_without_a_run_it_says_so():
    report = qb.assess(SQUARE)
    assert report.verdict == "converges" and "No run was checked" in text(report)
    assert 0.999 < printed(report, "starts within") <= 1
    assert 0.7 < printed(report, r"\(Proposition 3.1\): ρ =") <= 0.5**0.5  # P = 1/2


def test_a_conserved_quantity_is_named_in_the_answer():
    report = qb.assess(EXCHANGE, x0=[3, 1], t_end=1)
    assert text(report).startswith("Proved, for the model restricted to a level set")
    assert report.verdict == "converges" and "x1 + x2 ≈ 4" in text(report)
    assert report.level_set.states(report.claim.center) == pytest.approx([2, 2])
    assert "restricted to the level set" in " ".join(repr(report.claim).split())
    (exact,) = report.others
    assert exact.system is EXCHANGE and "For the model exactly as given" in text(report.details())
    assert np.linalg.norm(exact.center(1) - 2 - np.exp(-2) * np.r_[1, -1]) <= exact.error


def test_states_on_another_level_set_are_left_out():
    report = qb.assess(EXCHANGE, x0=[3, 1], states=[[0, 3], [4, 1.001]])
    assert (report.verdict, report.outside.tolist()) == ("not_certified", [1])


def test_a_finite_time_needs_no_level_set():
    growing = qb.QBSystem(np.diag([1.0, 0]), np.zeros((2, 4)))
    report = qb.assess(growing, x0=[1, 1], t_end=1)
    assert (report.verdict, report.level_set) == ("finite_time", None)
    assert report.claim.system is growing


def test_no_time_gives_a_report_that_says_so():
    report = qb.assess(small.lorenz(), x0=[1, 1, 1], t_end=1e3, time_limit=0)
    assert report.verdict in ("not_certified", "bounded") and "ran out of time" in text(report)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [1, 2]}, "x0 has shape"),
        ({"x0": np.nan}, "NaN"),
        ({"t_end": 1}, "no run"),
        ({"u": np.sin}, "no run"),
        ({"x0": 0, "t_end": -1}, "t_end is -1"),
        ({"x0": 0, "t_end": 1, "u": lambda t: np.nan}, "input function fails"),
        ({"states": np.ones((2, 3))}, "states has shape"),
        ({"input_bound": -1}, "input_bound is -1"),
        ({"norm": "energy"}, "'mass'"),
        ({"objective": "area"}, "'volume'"),
        ({"time_limit": -1}, "time_limit is -1"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(qb.ModelError, match=words):
        qb.assess(SQUARE, **arguments)


@pytest.mark.parametrize("A", [-1, 1])
def test_a_doubt_stands_beside_the_verdict_and_stays_text(tmp_path, A):
    name = "<script>alert(1)<script>&amp;"
    system = qb.load(write_npz(tmp_path, {"A": A, "H": 0, name: 1}), quiet=True)
    report = qb.assess(system, x0=1)
    report.save_html(tmp_path / "report.html")
    page, doubt = Page(tmp_path / "report.html"), f"possibly terms of the model: {name}"
    assert doubt in text(report).partition("Verdict")[0]
    assert doubt in page.text.partition("What was tried")[0]
    assert "script" not in page.tags
    assert page.addresses and all(address.startswith("data:") for address in page.addresses)


def test_a_page_without_matplotlib_keeps_its_text(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "qbstab._assess.figures", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    qb.assess(SQUARE, x0=0.2).save_html(tmp_path / "report.html")
    assert "need matplotlib" in Page(tmp_path / "report.html").text


def test_a_forgotten_input_is_pointed_out():
    assert "held at zero" in text(qb.assess(SQUARE, x0=0.1))
    assert "held at zero" not in text(qb.assess(SQUARE, x0=0.1, u=0.1))


def test_a_region_s_input_limit_is_not_promised_for_the_run():
    # x' = −x + x² + u has no equilibrium for u > 1/4.
    told = text(qb.assess(SQUARE, x0=0.9, t_end=10, input_bound=0.3))
    assert "A region admits up to 0.24" in told and "could be certified" not in told


def test_a_global_region_stands_beside_a_small_basin():
    # x' = −x + 3x² − x³ has the equilibria 0, 0.38 and 2.62.
    report = qb.assess(qb.QBSystem(-1, 3, G=-1), 0.1)
    assert report.verdict == "converges" and [x.rho for x in report.others] == [np.inf]
