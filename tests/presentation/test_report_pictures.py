"""What a report's pictures show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qbstab as qb
from qbstab._assess.figures import _pictures
from qbstab._assess.report import account_of

LAG, LOGISTIC = qb.QBSystem(A=-1, H=None, B=1), qb.QBSystem(A=1, H=-1)


def pictures(report):
    return {title: ax.figure for title, _, ax in _pictures(account_of(report))}


def levels(ax, label):
    return [line.get_ydata()[0] for line in ax.lines if line.get_label() == label]


def spans(ax):
    return [(p.get_x(), p.get_x() + p.get_width(), p.get_label()) for p in ax.patches]


def test_the_axes_follow_the_run_and_not_its_tube():
    report = qb.assess(LAG, 0, 3, u=1e-3, input_bound=1, forever=False)
    (ax,) = pictures(report)["Over time"].axes
    assert -1e-3 < ax.get_ylim()[0] < 0 < 0.9e-3 < ax.get_ylim()[1] < 2e-3


def test_the_input_and_the_outputs_band_are_drawn_against_the_limit():
    table, outputs = ([0, 1, 3], [[0, 1, 1]]), ([[2]], [5])
    found = pictures(qb.assess(LAG, 0, 3, table, outputs=outputs, limits=(-1e6, 7), forever=False))
    t, u = found["The input"].axes[0].lines[0].get_data()
    assert_allclose(u, np.minimum(t, 1), atol=1e-12)
    (ax,) = found["The outputs"].axes
    band, last = ax.collections[0].get_paths()[0].vertices[:, 1], 1 - (np.e - 1) / np.e**3
    assert_allclose([band.min(), band.max()], [5, 5 + 2 * last], atol=1e-3)
    assert levels(ax, "limit") == [7] and ax.get_ylim()[0] > 4


def test_the_given_states_are_ticked_at_whole_numbers():
    (ax,) = pictures(qb.assess(qb.QBSystem(-1, 1), states=[[0.1, 0.5]]))["The given states"].axes
    assert (ax.get_xticks() % 1 == 0).all()


def test_the_verdict_along_a_parameter_changes_before_the_blow_up_begins():
    ends = (qb.QBSystem(A=0, H=1, c=c) for c in (1, 4))  # x = √c tan(√c t) has a pole at π / 2√c
    report = qb.assess(qb.Family(*ends, ranges={"c": (1, 4)}), 0, 1, forever=False)
    (ax,) = pictures(report)["The verdicts"].axes
    first, *_, last = spans(ax)
    assert ax.get_xlabel() == "c" and (first[0], last[1]) == (1, 4)
    assert first[2] == "finite time" and last[2] == "not certified" and last[0] < np.pi**2 / 4


def test_a_familys_runs_reach_both_ends_of_its_range():
    ends = (qb.QBSystem(A=-1, H=None, c=c) for c in (1, 4))
    (ax,) = pictures(qb.assess(qb.Family(*ends), 0, 1, forever=False))["Over time"].axes
    last = [line.get_ydata()[-1] / (1 - 1 / np.e) for line in ax.lines]
    assert_allclose([min(last), max(last)], [1, 4], rtol=1e-3)


@pytest.mark.parametrize(
    ("system", "x0"),
    [(LOGISTIC, 1), (LOGISTIC, -1), (LOGISTIC, None), (qb.QBSystem(-np.eye(2), None), [0, 0])],
)
def test_a_run_that_rests_or_blows_up_has_pictures_and_so_has_its_file(system, x0, tmp_path):
    (report := qb.assess(system, x0)).save(tmp_path / "report.npz")
    assert "<img" in report._repr_html_()
    qb.load_report(tmp_path / "report.npz").save_html(tmp_path / "report.html")


def test_a_proved_bound_is_not_drawn_past_the_horizon():
    report = qb.assess(qb.QBSystem(1, -1), 0.01, 2, limits=(0, 0.1))  # later it rises to 1
    (ax,) = pictures(report)["The outputs"].axes
    ends = {line.get_xdata()[-1] for line in ax.lines if line.get_label() == "proved bound"}
    assert ends == {2}
