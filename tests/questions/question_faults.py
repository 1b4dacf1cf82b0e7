"""Hold an answer, and the numbers in its sentences, against simulations of the question."""

import re
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from question_routes import Answer
from question_truth import TOLERANCE, Escaped, Run, Undecided, distance, length

FOR_ALL_TIME = ("converges", "cycles", "bounded")
_NUMBER = r"(\d[\d.]*(?:e[+-]?\d+)?)(?<!\.)"
_SAID = {  # the second wordings are those of release 92923e0
    "margin": rf"every start within {_NUMBER} of",
    "inner": rf"(?:approaches the ball of radius|converges to within) {_NUMBER}",
    "error": rf"(?:comes within|run stays within) {_NUMBER}",
    "period": rf"period about {_NUMBER}",
    "t_end": rf"up to t = {_NUMBER}",
}
_SPAN = re.compile(rf"between (-?[\d.e+-]+|-inf) and (-?{_NUMBER}|inf)")
_PASSES = re.compile(rf"passes the norm {_NUMBER} by t = {_NUMBER}")
_PLACE = re.compile(r"(?:near|at|to|of|around) \[([^]]*)\]")
_WINDOWS = 8  # each at least twice as long as the last, in which a run must reach its goal
_FURTHEST = 30  # in natural units: starts beyond it are too costly to simulate


def faults(question, answer, rng):
    """What is false in the answer, in words. Raises `Undecided` if nothing could be simulated."""
    found = [*answer.faults, *_missing_assumptions(question, answer)]
    trials = list(_trials(question, answer, rng))
    undecided = 0
    for what, check, run in trials:
        if question.dt and answer.verdict == "finite_time" and check is not _escapes:
            run.far = np.inf  # a map cannot blow up in finitely many steps, however large it grows
        elif hasattr(answer.claim, "curve") and not answer.level_set and check is not _escapes:
            run.far = max(run.far, 1e3 * abs(answer.claim.curve / question.units.min()).max())
        try:
            fault = check(question, answer, run)
        except Escaped as escape:
            fault = f"blows up at t = {escape.args[0]:.4g}"
        except Undecided:
            fault, undecided = None, undecided + 1
        if fault:
            return [*found, f"{what} {run.start.tolist()} {fault}"]
    if trials and undecided == len(trials) and not found:
        raise Undecided
    return found


def said(answer):
    """The numbers of the sentence with the verdict, by meaning."""
    sentences = re.split(r"(?<=\.)\s+(?=[A-Z])", " ".join(answer.text.split()))
    sentence = next(x for x in [*sentences, ""] if not re.search("output|limit", x))
    found = {name: re.search(pattern, sentence) for name, pattern in _SAID.items()}
    numbers = {name: float(match[1]) for name, match in found.items() if match}
    if re.search(r"like every other", sentence):
        numbers["margin"] = np.inf
    if place := _PLACE.search(sentence):
        numbers["place"] = np.array(place[1].split(","), float)
    return numbers


def _missing_assumptions(question, answer):
    text, u = " ".join(answer.text.split()).lower(), question.u
    if answer.verdict in FOR_ALL_TIME and u.name.startswith("tabled") and "last" not in text:
        yield "it does not say that the table's last row is held"
    if answer.claim and callable(u.given) and not question.dt and "sampled" not in text:
        yield "it does not say that the input function was sampled"
    if answer.claim and answer.level_set and "level set" not in text:
        yield "it does not say that it is about a level set"


def _trials(question, answer, rng):
    """What is tried, the check, and the run."""
    starts, members = _starts(question, rng), _members(question, rng)
    pairs = list(product(members, starts))
    if answer.blow_up is not None and len(pairs) == 1:
        yield "the run from", _escapes, Run(question, *pairs[0])
    elif answer.verdict == "not_certified" and "t_end" in question.options and len(pairs) == 1:
        yield "with no word of a blow-up, the run from", _lasts, Run(question, *pairs[0])
    if _PASSES.search(" ".join(answer.text.split())) and len(pairs) == 1:
        yield "the run from", _passes, Run(question, *pairs[0])
    if answer.within_limits is False:
        yield "the run from", _breaks, _breakers(question, answer)[0]
    yield from _trials_of_parts(question, answer, rng)
    if answer.verdict in ("not_certified", "refused") and answer.bounds is None:
        return
    for index in rng.permutation(len(pairs))[:8]:
        yield "the run from", _as_told, Run(question, *pairs[index])
    if bound := question.options.get("input_bound"):
        push = rng.normal(size=question.m)
        yield (
            "a pushed run from",
            _as_told,
            Run(question, *pairs[0], bound * push / np.linalg.norm(push)),
        )
    if answer.verdict in FOR_ALL_TIME:
        for state in np.transpose(question.options.get("states", [])):
            yield "the given state", _ends_as_told, Run(question, members[0], state)
    margin = max(said(answer).get("margin", 0), answer.margin or 0)
    if margin and len(pairs) == 1:
        basis = answer.level_set[1] if answer.level_set else np.eye(question.n)
        for direction in (
            basis[:, rng.integers(basis.shape[1])],
            basis @ rng.normal(size=basis.shape[1]),
        ):
            reach = _FURTHEST / abs(direction / question.units).max()
            step = direction * min(margin / length(question, direction), reach)
            for start in (question.x0 + step, question.x0 - step):
                yield "a start within the margin", _ends_as_told, Run(question, members[0], start)


def _trials_of_parts(question, answer, rng):
    """A run of two of the parts, whose verdicts and bounds may be stronger than the whole's."""
    if len(answer.parts) < 2 or not (question.is_family or len(question.members) == 1):
        return
    for index in rng.permutation(len(answer.parts))[:2]:
        part = answer.parts[index]
        bounds = None if part["bounds"] is None else np.array(part["bounds"], float)
        own = Answer(part["verdict"], bounds=bounds, within_limits=part["within_limits"])
        runs = _runs_of(question, part)
        if own.verdict != "not_certified":
            yield "in its part, the run from", partial(_as_told_by, own), rng.choice(runs)


def _as_told_by(part, question, _, run):
    if question.dt and part.verdict == "finite_time":
        run.far = np.inf
    return _as_told(question, part, run)


def _starts(question, rng):
    """Each start, or the corners of its box and a point inside."""
    centers, spread = question.x0.reshape(question.n, -1).T, question.options.get("spread")
    if spread is None:
        return list(centers)
    shares = [*product((-1, 1), repeat=question.n), *rng.uniform(-1, 1, (2, question.n))]
    return [center + spread * share for center in centers for share in shares]


def _members(question, rng):
    """Each model, or the corners of the range and a point inside."""
    if not question.is_family:
        return question.members
    count = len(question.members) - 1
    return [_member(question, w) for w in (*product((0, 1), repeat=count), rng.random(count))]


def _member(question, weights):
    first, *others = question.members
    return first + np.tensordot(weights, np.array(others) - first, 1)


def _escapes(question, answer, run):
    try:
        run.states(np.array([1.01 * answer.blow_up]))
    except Escaped:
        return None
    return f"does not blow up by t = {answer.blow_up:.4g}"


def _lasts(question, answer, run):
    try:
        run.states(np.array([end := 0.9 * question.options["t_end"] * (not question.dt)]))
    except Escaped:
        if not run.comes_back(end):
            raise


def _passes(question, answer, run):
    norm, time = map(float, _PASSES.search(" ".join(answer.text.split())).groups())
    with suppress(Escaped):
        x = run.states(_times(question, 0, time, 2000))
        if (most := length(question, x).max()) < norm * (1 - 1e-3):
            return f"reaches the norm {most:.4g} by t = {time:g}, not {norm:g}"
    return None


def _breakers(question, answer):
    """The runs of a part that is said to break the limits."""
    return _runs_of(question, next(x for x in answer.parts if x["within_limits"] is False))


def _runs_of(question, part):
    """Those at its corners and in its middle."""
    members = question.members
    if question.is_family:
        ends = np.array(list(part["ranges"].values()))
        members = [_member(question, w) for w in (*product(*ends), ends.mean(axis=1))]
    shares = {*product((-1, 1), repeat=question.n), (0,) * question.n}
    starts = {tuple(np.add(part["x0"], np.multiply(part["spread"], x))) for x in shares}
    return [Run(question, C, np.array(start)) for C in members for start in sorted(starts)]


def _breaks(question, answer, run):
    end = question.options.get("t_end") or question.slow + 60 * question.second
    if when := re.search(rf"at about t = {_NUMBER}", " ".join(answer.text.split())):
        end = question.options.get("t_end") or max(end, 1.01 * float(when[1]))
    kept = replace(answer, bounds=None, within_limits=True)
    with suppress(Escaped):
        runs, times = _breakers(question, answer), _times(question, 0, end, 4000)
        if not any(_outputs(question, kept, each.states(times)) for each in runs):
            return "is of a part in which no corner breaks the limits"
    return None


def _times(question, start, end, count=200):
    times = np.linspace(start, end, count)
    return np.unique(np.round(times / question.dt)) * question.dt if question.dt else times


def _as_told(question, answer, run):
    """A run that was asked about: its outputs, its distance from the tube's centre, and its end."""
    t_end, claim = question.options.get("t_end"), answer.claim
    if answer.bounds is not None or answer.within_limits:
        times = _times(question, 0, t_end or question.slow + 20 * question.second, 600)
        if fault := _outputs(question, answer, copy(run).states(times)):
            return fault
    one_run = (
        question.x0.ndim == 1 and len(question.members) == 1 and "spread" not in question.options
    )
    if one_run and hasattr(claim, "error") and claim.period is None:
        times = _times(question, 0, claim.t_end)
        error = said(answer).get("error", claim.error) if claim.then is None else claim.error
        gap = distance(question, copy(run).states(times), _given(answer, claim.center(times)))
        if gap.max() > error:
            return f"is {gap.max():.3g} from the tube's centre, not within {error:.3g}"
    return _ends_as_told(question, answer, run)


def _outputs(question, answer, x):
    outputs = question.options["outputs"]
    C, offset = outputs if isinstance(outputs, tuple) else (outputs, np.zeros(len(outputs)))
    y, slack = C @ x + offset[:, None], TOLERANCE * abs(C) @ question.units
    seen = np.c_[y.min(axis=1) + slack, y.max(axis=1) - slack]
    told = [answer.bounds, np.c_[question.options["limits"]] if answer.within_limits else None]
    whole = " ".join(answer.text.split()).partition("Verdict:")[0]  # each part's bounds follow
    spans = [match[:2] for match in _SPAN.findall(whole)][: len(C)]
    told += [np.array(spans, float)] * (answer.bounds is not None and len(spans) == len(C))
    for ends in (ends for ends in told if ends is not None):
        if (seen[:, 0] < ends[:, 0]).any() or (seen[:, 1] > ends[:, 1]).any():
            return f"has outputs in {seen.tolist()}, not in {ends.tolist()}"
    return None


def _given(answer, z):
    """From a claim's coordinates to the user's."""
    origin, basis = answer.level_set or (np.zeros(len(z)), np.eye(len(z)))
    return origin[:, None] + basis @ np.reshape(z, (len(z), -1))


def _ends_as_told(question, answer, run):
    if answer.verdict == "not_certified":
        return None
    if answer.verdict == "finite_time":
        run.states(np.array([max(question.options["t_end"], said(answer).get("t_end", 0))]))
        return None
    miss = {"converges": _unrest, "bounded": _beyond_ball, "cycles": _off_cycle}[answer.verdict]
    start, span, misses = question.slow, max(15 * question.second, question.slow / 2), []
    try:
        for _ in range(_WINDOWS):
            times = _times(question, start + span, start + 2 * span, 400)
            misses.append(miss(question, answer, times, run.states(times)))
            if not misses[-1][0] > 0:
                return None
            start, span = start + 2 * span, max(2 * span, start)
    except Undecided:
        if len(misses) < 2:
            raise
    if misses[-1][0] < 0.99 * misses[-2][0]:  # still on its way
        raise Undecided
    return misses[-1][1]


def _last(claim):
    return _last(claim.then) if getattr(claim, "then", None) else claim


def _beyond_ball(question, answer, times, x):
    """By how much the late states miss what was told, and that in words. So too below."""
    if (region := _last(answer.claim)) is None or question.is_family:
        return 0, ""
    if hasattr(region, "curve"):  # a periodic response that is not proved to move
        return _off_curve(question, answer, times, x)
    center, numbers = _given(answer, region.center)[:, 0], said(answer)
    radius, gap = (
        numbers.get("inner", region.inner_ball_radius),
        distance(question, x, center).max(),
    )
    place = numbers.get("place", center)
    if not np.allclose(place, center, rtol=1e-3, atol=1e-5 * abs(center).max()):
        return 1, f"is told to end near {place.tolist()}, but the claim's centre is {center}"
    return gap - radius, f"stays {gap:.3g} from {center.tolist()}, not within {radius:.3g}"


def _unrest(question, answer, times, x):
    if (miss := _beyond_ball(question, answer, times, x))[0] > 0:
        return miss
    swing = (np.ptp(x, axis=1) / question.units).max()
    return swing - TOLERANCE, f"still moves by {swing:.3g} of a unit"


def _off_cycle(question, answer, times, x):
    swing = np.ptp(x, axis=1)
    if (swing / question.units).max() < TOLERANCE:
        return 1, "comes to rest"
    return _off_curve(question, answer, times, x)


def _off_curve(question, answer, times, x):
    if (tube := _last(answer.claim)) is None or question.is_family:
        return 0, ""
    numbers, phases = said(answer), np.linspace(0, tube.period, 2000)
    if not np.isclose(numbers.get("period", tube.period), tube.period, rtol=1e-3):
        return 1, f"is told a period of {numbers['period']}, but the claim has {tube.period}"
    error = numbers.get("error", tube.error)
    if "period" in question.options:  # it keeps in step with the input
        gap = distance(question, x, _given(answer, tube.center(times % tube.period))).max()
    else:
        curve = _given(answer, tube.center(phases))
        spacing = length(question, np.diff(curve)).max()
        gap = max(distance(question, curve, state).min() for state in x.T[::20]) - spacing
    return gap - error, f"stays {gap:.3g} from the closed curve, not within {error:.3g}"
