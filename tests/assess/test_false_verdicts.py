"""Questions whose answer is easy to get wrong on the way to the checker. Each has a closed form."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest

import qbstab as qb

SQUARE = qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u: at u = 0 the basin of 0 is x < 1
LAG = qb.QBSystem(A=-1, H=0, B=1)
ALL_TIME = ("bounded", "cycles", "converges")


def text(result):
    return " ".join(repr(result).split())


def store(order=(0, 1)):
    """x2' = x2² − x2 and x1' = −x2', with the states in that order."""
    A, H = np.array([[0, 1.0], [0, -1]]), np.zeros((2, 2, 2))
    H[:, 1, 1] = -1, 1
    return qb.QBSystem(A[np.ix_(order, order)], H[np.ix_(order, order, order)])


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("vast", [3e8, 1e15])
def test_a_vast_store_does_not_hide_a_blow_up(order, vast):
    report = qb.assess(store(order), np.array([vast, 1.5])[list(order)])
    assert report.verdict == "not_certified"
    assert report.blow_up == pytest.approx(np.log(3), rel=1e-3)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_nor_does_it_move_the_equilibrium(order):
    report = qb.assess(store(order), np.array([1e6, 0.5])[list(order)])
    region = getattr(report.claim, "then", report.claim)
    end = report.level_set.states(region.center)[list(order)]
    assert report.verdict == "converges" and abs(end[1]) <= region.inner_ball_radius < 1e-12
    assert end[0] == 1e6 + 0.5


def test_a_column_is_judged_against_its_own_entries():
    H = np.zeros((2, 2, 2))
    H[:, 1, 1] = 1e15, 1  # x2 = 1 / (1 − t)
    system = qb.QBSystem(np.diag([-1, 0]), H)
    report = qb.assess(system, [1e15, 1])
    assert not len(system.conserved()) and report.verdict == "not_certified"
    assert report.blow_up == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    "stiff", [{"E": np.diag([1e-14, 1]), "A": np.diag([-1, 1])}, {"A": np.diag([-1, 1e-14])}]
)
def test_slow_growth_beside_fast_decay_is_not_conservation(stiff):
    system = qb.QBSystem(H=None, **stiff)
    assert not len(system.conserved())
    assert qb.assess(system, [1, 1]).verdict == "not_certified"


def test_a_large_constant_input_does_not_hide_a_small_one_that_swings():
    system = qb.QBSystem(A=-1, H=0, B=[[1e-12, 1]])

    def u(t):
        return [1e12, np.sin(t)]

    assert qb.assess(system, 0, t_end=5, u=u).verdict == "finite_time"
    with pytest.raises(qb.NotCertifiable, match="does not settle.*`period`"):
        qb.assess(system, 0, u=u)


@pytest.mark.parametrize(("start", "blow_up"), [(1, 1.231), (8, 8.23)])
def test_a_pulse_that_was_sampled_is_never_lost(start, blow_up):
    report = qb.assess(SQUARE, 0, u=lambda t: 0.1 * np.exp(-t / 100) + 50 * (start < t < start + 1))
    assert report.verdict == "not_certified"
    assert report.blow_up == pytest.approx(blow_up, abs=0.01)


def test_under_an_input_that_varies_a_state_counts_only_as_a_start():
    pulse = [0, 1, 1], [0.5, 0.5, 0]  # x' ≥ 0.41 from 0.9, which so passes 1
    report = qb.assess(SQUARE, 0, u=pulse, states=[[0.9]])
    assert (report.verdict, report.outside.tolist()) == ("not_certified", [0])
    assert "only as a start at t = 0" in text(report)
    assert qb.assess(SQUARE, 0, u=pulse, states=[[0.01]]).verdict == "converges"


def test_the_sentence_says_that_the_last_row_is_held():
    t = np.linspace(0, 10, 41)
    report = qb.assess(LAG, 0, t_end=10, u=(t, np.sin(t)))
    assert report.verdict == "converges"
    assert text(report).startswith(
        "Proved, with the input held at its table's last row after t = 10:"
    )
    assert any("last row" in assumption for assumption in report.assumptions)
    assert not qb.assess(LAG, 0, t_end=10, u=(t, np.sin(t)), forever=False).assumptions


def test_a_file_without_its_witness_is_not_called_global(tmp_path):
    H = np.zeros((3, 3, 3))
    H[0, 0, 0], H[1, 2, 2], H[2, 1, 2] = 1, 1e12, -1e12  # x1 blows up from above 1
    qb.certify(qb.QBSystem(-np.eye(3), H), P=np.eye(3)).save(tmp_path / "r.npz")
    arrays = dict(np.load(tmp_path / "r.npz")) | {"witness": np.empty(0), "rho_upper": np.inf}
    np.savez(tmp_path / "r.npz", **arrays)
    region = qb.load_region(tmp_path / "r.npz")
    assert region.proved and region.ball_radius <= 1 and "global" not in region.details()
    assert text(region).startswith("Proved: every run that starts within")


def test_a_function_that_looks_periodic_gets_a_hint():
    assert "period near 2.5" in text(
        qb.assess(LAG, 0, t_end=6, u=lambda t: np.sin(0.8 * np.pi * t))
    )
    assert "period" not in text(qb.assess(LAG, 0, t_end=6, u=lambda t: np.sin(t * np.log(1 + t))))


@pytest.mark.parametrize(
    "u", [lambda t: np.sin(1.0001 * t), lambda t: np.sin(t) + 9 * (100 < t < 102), ([0, 6], [0, 1])]
)
def test_an_input_that_does_not_have_the_stated_period_is_refused(u):
    with pytest.raises(qb.ModelError, match="period"):
        qb.assess(LAG, 0, u=u, period=2 * np.pi)


def test_without_a_start_the_bounds_are_those_of_the_claim():
    system = qb.QBSystem([[-2.8, 0.6], [0.6, -0.2]], [[-0.8, 1.7, -0.3, 1.6], [-0.4, -0.7, 0.2, 1]])
    report = qb.assess(system, outputs=[[1, 0]], objective="volume")
    region = report.claim
    reach = region.rho * np.sqrt(np.linalg.inv(region.P)[0, 0])
    assert report.bounds[0] == pytest.approx([-reach, reach])


def test_an_entry_of_the_equilibrium_is_zero_only_within_its_doubt():
    system = qb.QBSystem(-np.eye(2), None, B=[[0], [1]], c=[1, 0.05])
    assert "near [1, 0.05]" in text(qb.assess(system, [1, 0.05], u=lambda t: 1e5 * np.exp(-t)))


def test_a_range_that_falls_to_a_tiny_end_is_printed_as_it_is():
    family = qb.Family(qb.QBSystem(-1, 0), qb.QBSystem(-1e-17, 0), ranges={"a": (1, 1e-17)})
    assert "a from 1e-17 to 1:" in text(qb.certify(family))  # at a = 0 nothing converges


def test_a_familys_tube_says_that_it_covers_only_its_box():
    family = qb.Family(qb.QBSystem(-1, 0), qb.QBSystem(-1, 4))  # the last blows up at ln 2
    part = qb.assess(family, x0=0.5, spread=0.01, t_end=3, forever=False).parts[0]
    assert "only members in the box" in text(part.claim)


def test_an_input_that_keeps_swinging_has_not_settled_however_large_it_was():
    with pytest.raises(qb.NotCertifiable, match="does not settle"):
        qb.assess(LAG, 0, u=lambda t: 1e6 * np.exp(-t) + 4e-8 * np.sin(t))
    assert qb.assess(LAG, 0, u=lambda t: 1 + 1 / (1 + t) ** 3).verdict == "converges"


def test_a_step_after_the_horizon_breaks_no_limit():
    doubling = qb.QBSystem(2, 0, dt=1)
    assert qb.assess(doubling, 1, t_end=2.6, limits=(0, 5)).within_limits is True
    assert qb.assess(doubling, 1, t_end=3, limits=(0, 5)).within_limits is False


def test_a_row_is_not_held_within_the_table():
    halving, table = qb.QBSystem(0.5, 0, B=1, dt=1), ([0, 10], [0, 1])
    assert "last row" not in text(qb.assess(halving, 1, t_end=5, u=table, forever=False))


@pytest.mark.parametrize(
    ("system", "arguments"),
    [
        (SQUARE, {"norm": 1e-320}),
        (SQUARE, {"u": lambda t: 0.1 / t}),
        (qb.QBSystem(-1, 1), {"u": lambda t: 1}),
        (qb.QBSystem(0.5, 0, B=1, dt=1e-10), {"u": ([0, 1e300], [0, 1])}),
    ],
)
def test_absurd_input_is_refused_in_words(system, arguments):
    with pytest.raises((qb.ModelError, qb.NotCertifiable)):
        qb.assess(system, 0.5, **arguments)


def test_the_end_of_a_range_refutes_a_limit_before_any_halving():
    # x' = −a x + x² + 1/2 rests at (a − √(a² − 2)) / 2, which is 1/2 for a = 3/2.
    family = qb.Family(
        qb.QBSystem(-3, 1, c=0.5), qb.QBSystem(-1.5, 1, c=0.5), ranges={"a": (3, 1.5)}
    )
    report = qb.assess(family, 0, t_end=20, limits=(-1, 0.499), forever=False)
    assert "In the run with a = 1.5," in text(report) and "Limits: broken." in text(report)
    assert "limits [-1, 0.6] up to" in text(
        qb.assess(family, 0, 20, limits=(-1, 0.6), forever=False)
    )


def test_a_range_that_ends_just_short_of_a_round_number_is_not_rounded_up_to_it():
    ends = 0, 1 - 1e-15  # x' = (r − 1) x converges only for r < 1
    family = qb.Family(*(qb.QBSystem(r - 1, 0) for r in ends), ranges={"r": ends})
    assert "r from 0 to 0.999999:" in text(qb.certify(family))


def test_a_report_says_in_which_norm_its_distances_are():
    report = qb.assess(SQUARE, 0.2, norm=100)  # a margin of 8 is 0.8, and 8.2 blows up
    assert "given norm" in text(report) and "given norm" in text(report.citation)
    assert "given norm" not in text(qb.assess(SQUARE, 0.2))


def test_the_papers_radius_is_not_called_proved_under_an_input_bound():
    told = text(qb.assess(SQUARE, input_bound=0.2))  # then the basin ends at 0.72, and not at 1
    assert "Theorem 4.1" in told and "which is proved" not in told


def test_a_parts_bounds_say_for_how_long_they_hold():
    told = text(qb.assess(LAG, [[1, 2]], t_end=1, outputs=[[1]]).details())  # later y falls to 0
    assert re.search(r"start 0: converges, with the output between \S+ and \S+ up to t = 1", told)


def test_the_mass_norm_of_one_model_is_not_taken_for_anothers():
    heavy, light = qb.QBSystem(-100, 100, E=100), qb.QBSystem(-1, 1)
    with pytest.raises(qb.ModelError, match="differ in E"):
        qb.assess([heavy, light], 0.2, norm="mass")


def test_the_error_of_a_familys_tube_is_in_the_given_norm():
    family = qb.Family(qb.QBSystem(1, -1, B=1), qb.QBSystem(1.1, -1, B=1))
    tube = qb.assess(family, 0.1, input_bound=0.01, norm=1e6).claim
    run = qb.simulate(family.at(0.5), 0.1, tube.t_end, u=0.01)
    assert 1 < 1e3 * np.abs(run.x[0] - tube.center(run.t)[0]).max() <= tube.error


def test_a_familys_tube_names_the_range_of_the_region_that_it_ends_in():
    family = qb.Family(qb.QBSystem(1, -1), qb.QBSystem(1.1, -1), ranges={"a": (1, 1.1)})
    tube = qb.assess(family, 0.1).claim
    assert isinstance(tube, qb.Tube) and text(tube).startswith("Proved, for a from 1 to 1.1:")


def test_no_step_of_a_maps_input_within_the_horizon_is_missed():
    halving = qb.QBSystem(0.5, 0, B=1, dt=1)
    report = qb.assess(halving, 0, 2500, u=lambda t: 50.0 * (t == 1502), limits=(-1, 1))
    assert not report.within_limits


def test_a_horizon_below_one_step_is_refused_with_its_own_number():
    with pytest.raises(qb.ModelError, match="t_end is 0.6, less than one step"):
        qb.assess(qb.QBSystem(0.5, 0, dt=1), 1, t_end=0.6, limits=(0, 2))


def test_a_citation_states_a_zero_input_and_each_outputs_limits():
    report = qb.assess(SQUARE, 0.5, outputs=[[1], [2]], limits=([-1, -2], [3, 4]))
    assert "u = [0]" in text(report.citation) and "[-1, 3], [-2, 4]" in text(report.citation)


def test_a_part_says_that_it_is_not_the_whole_box():
    part = qb.assess(SQUARE, 0.8, spread=0.4).parts[0]
    assert part.verdict == "converges" and "Only this part: x1 from 0.4 to" in text(part.details())


def test_the_outputs_are_not_said_to_cover_the_given_states():
    report = qb.assess(SQUARE, 0.1, states=[[0.9]], limits=(-1, 0.5))
    assert report.within_limits and "not from the given states" in text(report)


@pytest.mark.parametrize(
    ("system", "asked"),
    [([LAG, SQUARE], {}), (SQUARE, {"states": [[0.8]]}), (SQUARE, {"limits": (-1, 0.2)})],
)
def test_one_models_input_limit_is_not_offered_for_a_larger_question(system, asked):
    assert "input bound that could" in text(qb.assess(SQUARE, input_bound=0.1))
    said = text(qb.assess(system, input_bound=0.1, **asked))
    assert "input bound that could" not in said and "Every input bound" not in said


def test_a_state_that_is_only_near_the_level_set_is_said_to_be_moved():
    # x1' = x2 − 1e12 − x1 + x1², which blows up if x2 is larger by 1.
    system = qb.QBSystem([[-1, 1], [0, 0]], [[1, 0, 0, 0], [0] * 4], c=[-1e12, 0])
    report = qb.assess(system, [0.1, 1e12], states=[[0.1], [1e12 + 1]])
    assert "moved onto the level set" in text(report)
    assert "taken to be on it" in text(report.citation)


def test_the_run_that_breaks_a_limit_is_named_with_all_the_digits_that_count():
    lag, limit = qb.QBSystem(-1, 0, c=1e9), 1e9 + 4e-6
    report = qb.assess(lag, 1e9, 1, spread=1e-5, limits=(0, limit), forever=False)
    assert float(re.search(r"x0 ≈ \[(.*?)\]", text(report))[1]) > limit


def test_a_function_whose_fit_is_constant_is_still_said_to_be_sampled():
    tube = qb.certify_run(SQUARE, 0.1, np.inf, u=lambda t: 50.0 * (500 < t < 501))
    assert "sampled" in text(tube)
    assert "sampled" not in text(qb.certify_run(SQUARE, 0.1, np.inf, u=0))


def test_no_input_limit_is_offered_around_an_input_that_swings():
    swing = [0, 50, 50, 100], [[0.2, 0.2, -0.2, -0.2]]  # with the bound it passes 1/4
    report = qb.assess(SQUARE, 0, u=swing, period=100, input_bound=0.06)
    assert report.verdict == "not_certified" and "A region admits" not in text(report)


def test_an_input_that_settles_late_is_not_said_never_to():
    report = qb.assess(LAG, 0, 1, u=lambda t: 1 / (1 + t))
    assert report.verdict == "finite_time" and "was not seen to settle" in text(report)


def test_a_closed_curve_is_reached_only_in_the_limit():
    system = qb.QBSystem(-1, 0, N=[[[1]]])  # x = exp(2 − t − 2 cos t), which is never 0
    report = qb.assess(system, 1, u=lambda t: 2 * np.sin(t), period=2 * np.pi)
    assert "in the limit" in text(report)


def test_a_tables_last_time_keeps_its_digits():
    report = qb.assess(LAG, 0, u=([0, 100000.4], [[0, 1]]))
    assert "after t = 100000.4:" in text(report)


def test_a_better_member_without_a_start_is_proved_only_from_its_region():
    report = qb.assess([qb.QBSystem(-1, 1), qb.QBSystem(1, 1, c=1)])
    assert "every run from the proved region of model 0 converges" in text(report)


def test_a_claims_assumptions_follow_its_model_out_of_the_file(tmp_path):
    qb.assess(store(), [1, 0.5]).claim.save(tmp_path / "claim.npz")
    assert "saved with assumptions" in text(qb.certify(qb.load(tmp_path / "claim.npz")))


def test_a_cut_in_a_range_is_not_rounded_onto_the_edge_of_stability():
    ends = (qb.QBSystem([[r - 1, -1], [1, r - 1]], None) for r in (0.1, 1.9))  # circles at r = 1
    report = qb.assess(qb.Family(*ends, ranges={"r": (0.1, 1.9)}), states=[1, 0])
    assert "with r from 0.1 to 0.999999 converges" in text(report)
    assert "r from 0.1 to 0.999999" in text(report.parts[0].citation)
    assert 0.999999 < report.parts[0].ranges["r"][1] < 1


def test_an_attempts_horizon_is_not_rounded_up_to_the_blow_up():
    report = qb.assess(qb.QBSystem(0, 1), 1, 0.9999996)  # x = 1 / (1 − t)
    assert "A tube up to t = 0.99999: Proved" in text(report.details())


def test_a_partial_answer_does_not_speak_for_the_given_states():
    models = [qb.QBSystem(0, 1), qb.QBSystem(0, 2)]  # from 5, the first blows up at t = 0.2
    report = qb.assess(models, 1, 0.9, states=[[5]], forever=False)
    assert "Proved: apart from the given states, every run asked about of model 0" in text(report)


def test_a_centres_entry_is_zero_only_beside_the_radius():
    system = qb.QBSystem(-np.eye(2), [[0] * 4, [0, 0, 0, 1]]).shifted([-1e6 - 0.5, -5])
    assert "[1000000.5, 5]" in text(qb.certify(system, near=[1e6, 5]))


@pytest.mark.parametrize(("gap", "rate"), [(1e-10, 1e-4), (1e-12, 1e-2), (1e-4, 1e-10)])
def test_an_ill_conditioned_E_does_not_pass_growth_off_as_conservation(gap, rate):
    # The first equation is (x1 + x2)' = rate (x1 + x2).
    system = qb.QBSystem([[rate, rate], [1, -1]], None, E=[[1, 1], [1, 1 + gap]])
    assert not system.conserved().size
    assert qb.assess(system, [1, 1]).verdict not in ALL_TIME
    assert qb.QBSystem([[0, 0], [1, -1]], None, E=system.E).conserved().tolist() == [[1, 1]]


@pytest.mark.parametrize("asked", [{"x0": [1, 1]}, {"near": [1, 1]}])
def test_a_rounded_weight_does_not_invent_an_attractor(asked):
    # x2' = (x1 + 7 x2 − 8) x2 and x1' = −7 x2', so all of x1 + 7 x2 = 8 is at rest.
    system = qb.QBSystem([[0, 56], [0, -8]], [[0, -7, 0, -49], [0, 1, 0, 7]])
    assert qb.assess(system, **asked).verdict != "converges"


def test_a_box_that_is_typed_to_end_on_its_limit_does_not_break_it():
    report = qb.assess(qb.QBSystem(1, -1), 0.6, 1, spread=0.55, limits=(0.05, 2), forever=False)
    assert report.within_limits is not False


def test_a_state_under_a_varying_input_is_said_to_count_only_at_the_start():
    report = qb.assess(SQUARE, 1.5, u=([0, 0.5, 0.5], [-3, -3, 0]), states=[[1.5]])
    assert report.verdict == "converges" and "only as a start at t = 0" in text(report)


def test_a_level_set_is_named_with_the_digits_that_tell_it_from_others():
    uneven = qb.QBSystem([[-1.25, 1.25], [1.2495, -1.2495]], None)  # keeps 0.9996 x1 + x2
    assert "0.9996 x1 + x2 ≈ 0.06," in text(qb.assess(uneven, [100, -99.9]))
    even = qb.QBSystem([[-1, 1], [1, -1]], None)
    assert "that of each start" in text(qb.assess(even, [[1000, 1000.4], [0, 0]]))


def test_two_rows_in_a_tuple_are_not_taken_for_an_offset():
    with pytest.raises(qb.ModelError, match="two rows, or C and an offset"):
        qb.assess(LAG, 1, 1, outputs=((1,), (-3,)), limits=(-2.8, 0))


def fold(k):
    """On x1 + x2 = T, x1' = x1 (T − x1) − k, which has an equilibrium only if T² ≥ 4 k."""
    return qb.QBSystem(np.zeros((2, 2)), [[0, 1, 0, 0], [0, -1, 0, 0]], c=[-k, k])


@pytest.mark.parametrize(
    ("k", "x0"),
    [
        (0.4225, [1.2, 0.1]),
        (1.69, [2.4, 0.2]),
        (1.1881000109000004, [1.0900000200000002, 1.0899999900000001]),
    ],
)
def test_a_rounded_level_set_does_not_undo_a_fold(k, x0):
    assert sum(map(Fraction, x0)) ** 2 < 4 * Fraction(k)
    assert qb.assess(fold(k), x0).verdict not in ALL_TIME


def test_a_basin_on_a_level_set_ends_before_the_exact_saddle():
    x0 = [1.6, 0.4 + 1e-12]
    report = qb.assess(fold(1.0), x0)
    region, total = report.claim.then, sum(map(Fraction, x0))
    reach = Fraction(region.ball_radius / 2**0.5)  # in one state
    ends = [Fraction(region.center.item()) + side * reach for side in (-1, 1)]
    rates = [z * (total - z) - 1 for z in ends]  # either state's, up to its sign
    assert report.verdict == "converges" and rates[0] * rates[1] < 0
    assert "up to rounding:" in text(report) and "rounded coefficients" in text(report.claim)


def test_the_papers_radii_take_a_model_on_a_level_set():
    system = qb.assess(fold(0.1), [1.2, 0.1]).claim.system  # z' = z² − 1.3 z + 0.1
    assert system.others
    basin = (1.3**2 - 0.4) ** 0.5
    assert qb.analytic_radius(system, P=1) == pytest.approx(basin)
    assert qb.certify(system, P=1, method="paper").rho == pytest.approx(basin)


def test_a_level_set_with_a_weight_that_no_float_holds_is_the_exact_one():
    system = qb.QBSystem([[-7, 21], [1, -3]], None)  # keeps x1 + 7 x2
    restricted = qb.assess(system, [1, 0]).claim.system  # z' = b − 10 z, with b = 3 or 1
    linear = [Fraction(term.matrix.item()) for term in restricted.terms if term.degrees == (1, 0)]
    assert sum(linear) == -10


def test_a_narrow_breach_is_printed_beyond_its_limit():
    report = qb.assess(LAG, 1, 1, limits=(0, 1 - 1e-13), forever=False)
    assert float(re.search(r"at least (?:about )?([\d.]+)", text(report))[1]) > 1 - 1e-13


def test_a_function_that_was_only_sampled_is_not_said_to_be_zero():
    assert "held at zero" not in text(qb.assess(LAG, 1, u=lambda t: float(1000 < t < 1000.01)))


def test_a_function_that_fails_beyond_its_data_is_refused_with_the_time():
    with pytest.raises(qb.ModelError, match="The input function fails at t = 1"):
        qb.assess(LAG, 1, u=lambda t: math.sqrt(1 - t))


def test_a_corner_that_is_printed_rounded_is_not_said_to_be_that_number():
    line = qb.QBSystem(1, 0, c=-1000)  # at rest at 1000, and leaving from just above it
    asked = {"spread": 0.5 + 4e-11, "limits": (-np.inf, 1001), "forever": False}
    assert "the run with x0 ≈ [1000]" in text(qb.assess(line, 999.5, 30, **asked))


def test_a_function_that_looks_up_a_short_list_is_refused_with_the_time():
    with pytest.raises(qb.ModelError, match="The input function fails at t = 1"):
        qb.assess(LAG, 1, u=lambda t: [1][int(t)])


def test_a_breach_shows_how_the_limits_of_several_outputs_were_read():
    decay = qb.QBSystem(-np.eye(2), None)
    report = qb.assess(decay, [1, 3], 1, limits=((0, -1), (2, 2.5)), forever=False)
    assert "the limit 2.5 of [0, 2], [-1, 2.5] is broken" in text(report)


@pytest.mark.parametrize("A", [[[1e13, 1e13 / 4], [-1e13, -1e13 / 4]], [[-1, 1], [1, -1]]])
@pytest.mark.parametrize("t_end", [10, None])
def test_a_weight_that_E_cancels_is_not_lost(A, t_end):
    heavy = qb.QBSystem(A, None, E=[[1e13 + 1, -1e13], [-1e13, 1e13 + 0.25]])
    assert qb.assess(heavy, [3, 1], t_end).level_set is None  # it keeps x1 + x2 / 4, and not x1


def test_a_drift_that_shows_within_the_horizon_is_no_conservation():
    leaky = qb.QBSystem([[-1e8, 1e8], [1e8, -1e8 + 1e-6]], None)  # it grows like exp(t / 2e6)
    assert qb.assess(leaky, [3, 1], 1e7).verdict != "converges"


def test_a_centre_has_the_digits_that_its_radius_needs():
    system = qb.QBSystem(-np.eye(2), None, c=[1e5, 4e-6], B=[1e5, 0])
    report = qb.assess(system, [1e5, 0], input_bound=0.5, norm=np.diag([1e-10, 1e12]))
    assert "around a point near [1e+05, 4e-06]" in text(report)
    lag = qb.QBSystem(-1, 0, B=1, c=1234.5)
    assert "around [1234.5]" in text(qb.assess(lag, 1234, input_bound=1e-3))


def test_a_period_is_checked_over_the_whole_horizon():
    with pytest.raises(qb.ModelError, match="does not repeat with period"):
        qb.assess(LAG, 0, 1e5, u=lambda t: math.sin(t) + (t > 7e4), period=2 * math.pi)
    assert qb.assess(LAG, 0, 1e9, u=math.sin, period=2 * math.pi).verdict == "cycles"


def test_a_pair_of_limits_for_each_output_is_refused():
    with pytest.raises(qb.ModelError, match="a pair for each output"):
        qb.assess(qb.QBSystem(-np.eye(2), None), [1, 1], limits=[(0, 1), (2, 3)])


def test_a_small_state_beside_a_vast_one_is_not_said_to_end_at_zero():
    exponents = [[1, 0], [3, 0], [0, 1], [0, 0]]  # x1' = x1 − x1³ leaves 0 for 1
    system = qb.from_monomials(exponents, [[1, -1, 0, 0], [0, 0, -0.3, 1e17]])
    assert "converges to an equilibrium." in text(qb.assess(system, [0.9, 3e17]))


def test_an_input_whose_square_underflows_is_not_taken_for_none():
    a = 1e-170  # x(1) = (1 − 1 / e) a
    report = qb.assess(LAG, 0, u=([0, 1, 1, 2], [a, a, -a, -a]), period=2, outputs=[[1]])
    assert report.verdict != "converges" and report.bounds[0, 1] > 0.63 * a
