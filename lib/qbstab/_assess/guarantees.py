"""The judge's facts in words. Only this file makes a `Proved`, and it sees no simulation."""

from dataclasses import dataclass
from itertools import groupby
from math import inf

import numpy as np

from .._base.arrays import Array
from .._check.facts import VERDICTS, Breach, Part, Reading, Ruling, Verdict
from .._check.matching import chain, is_open
from .._check.question import Cell, Question
from .._model.family import Family, values_at
from .._results.region import Region
from .._results.statements import basin, destiny, members
from .._results.words import as_given, counted, down, exactly, inwards, up

_SPELLED = 4  # outputs that a sentence lists


@dataclass(frozen=True)
class Proved:
    """A sentence that rests on the judge's facts alone, under these conditions."""

    statement: str
    conditions: tuple[str, ...] = ()

    def __str__(self) -> str:
        terms = f", {' and '.join(self.conditions)}" * bool(self.conditions)
        return f"Proved{terms}: {self.statement}."


def of_verdict(question: Question, ruling: Ruling) -> Proved | None:
    first = ruling.parts[0]
    if ruling.verdict == "not_certified" or not first.answer:
        return None
    alone = len(ruling.parts) == 1 and question.is_run(first.cell)
    if alone and first.answer.fate == ruling.verdict:
        return of_reading(question, first.answer, is_answer=True)
    return _of_many(question, ruling, runs_of(question), ruling.verdict)


def of_reading(question: Question, reading: Reading, is_answer: bool = False) -> Proved:
    """One claim about a single run. Unless it holds that run, it speaks of its own."""
    last, level_set = chain(reading.claim)[-1], reading.finding.level_set
    center = last.center if isinstance(last, Region) else None
    center = level_set.states(center) if level_set and center is not None else center
    later = "" if question.signal.settled == 0 else "once the input has settled, "
    fate = destiny(last, reading.fate, center)
    if reading.margin == inf:
        statement = f"this run, like every other, {fate}"
    elif reading.held:
        statement = f"this run, and every start within {down(reading.margin)} of it, {fate}"
    elif not isinstance(last, Region) or last is not reading.claim:
        statement = f"{later * (not is_open(reading.claim))}every run that is in the tube {fate}"
    elif is_answer and reading.outside.size and last.rho < inf:
        statement = f"every run from {counted(reading.outside.size, 'given state')} {fate}"
    else:
        assert center is not None
        statement = later + basin(last, reading.fate, center)
    until = reading.claim.t_end if reading.fate == "finite_time" else inf
    return Proved(statement, _conditions(question, until, bool(level_set)))


def of_outputs(question: Question, ruling: Ruling) -> Proved | None:
    if ruling.breach:
        return _of_breach(question, ruling.breach)
    if ruling.bounds is None:
        return None
    one = len(ruling.bounds) == 1
    spans = [f"between {down(low)} and {up(high)}" for low, high in ruling.bounds]
    where = spans[0] if one else ", ".join(f"y{i + 1} {span}" for i, span in enumerate(spans))
    where = where if len(spans) <= _SPELLED else "as the details list"
    kept = f"within {'its' if one else 'their'} limits" if ruling.within_limits else "bounded"
    if one and ruling.within_limits and (given := question.outputs):
        kept += f" {exactly(np.r_[given.low, given.high]).replace('inf', '∞')}"
    stays = f"the output stays {kept}" if one else f"the outputs stay {kept}"
    when = "for ever" if question.t_end == inf else f"up to t = {as_given(question.t_end)}"
    statement = f"in {runs_of(question).rstrip(',')}, {stays} {when}, {where}"
    return Proved(statement, _conditions(question, question.t_end))


def of_escape(question: Question, part: Part) -> Proved | None:
    if not part.escape:
        return None
    statement = (
        f"the model itself, and not its integrator, passes the norm {down(part.escape.norm)} by "
        f"t = {up(part.escape.time)}"
    )
    return Proved(statement, _conditions(question, part.escape.time))


def of_some(question: Question, ruling: Ruling) -> list[Proved]:
    """Where the parts differ: the ranges of a parameter, starts and models that fare better."""
    better = VERDICTS[VERDICTS.index(ruling.verdict) + 1 :] if ruling.complete else ()
    return [
        _of_many(question, ruling, f"every run asked about {which}", verdict)
        for verdict in better
        for which in _with_verdict(question, ruling, verdict)
    ]


def along(ruling: Ruling, axis: int) -> list[tuple[float, float, Verdict]]:
    """The weakest verdict over each stretch of one side of the cells, in shares from 0 to 1."""
    low, high = np.array([(p.cell.low[axis], p.cell.high[axis]) for p in ruling.parts]).T
    ranks, cuts = np.array([VERDICTS.index(p.verdict) for p in ruling.parts]), np.union1d(low, high)
    weakest = [
        ranks[(low <= cut) & (cut < high)].min(initial=len(VERDICTS) - 1) for cut in cuts[:-1]
    ]
    found = []
    for rank, group in groupby(range(len(weakest)), key=weakest.__getitem__):
        steps = list(group)
        found.append((float(cuts[steps[0]]), float(cuts[steps[-1] + 1]), VERDICTS[rank]))
    return found


def assumptions(question: Question, ruling: Ruling) -> list[str]:
    """What cannot be proved, and is taken for granted."""
    signal, found = question.signal, question.doubts
    if signal.source == "function":
        found += ["The input function stays close to its stored fit. That is sampled, not proved."]
        if signal.settled < inf and not signal.period:
            left = f"it varies by less than {up(signal.tail)}" if signal.tail else "it is constant"
            found += [f"It settles, judging by samples: after t = {signal.settled:.4g}, {left}."]
    if signal.period:
        found += [f"The input repeats with period {signal.period:.6g}, up to rounding of times."]
    if _last_row(question) < (inf if question.endless else question.t_end):
        found += [f"After t = {_last_row(question):g} the input is held at its table's last row."]
    readings = (reading for part in ruling.parts for reading in part.readings)
    level_sets = list(
        dict.fromkeys(str(r.finding.level_set) for r in readings if r.finding.level_set)
    )
    if level_sets:
        which = level_sets[0] if len(level_sets) == 1 else "that of each start"
        found += [
            f"The model conserves exactly what it conserves up to rounding. The level set is "
            f"{which}, and only starts on it are covered."
        ]
    return list(dict.fromkeys(found))


def runs_of(question: Question) -> str:
    """As in "every run from the 20 starts, for nu from 0.03 to 0.1"."""
    cells, count = question.cells(), question.starts.shape[1]
    if len(cells) == 1 and question.is_run(cells[0]) and count:
        return "this run"
    if question.only and count:
        return f"every run of this part ({where(question, question.only)})"
    starts = f"from {counted(count, 'start')}"
    if question.spread.any():
        starts = "from the box of starts" if count == 1 else f"from the {count} boxes of starts"
    if not count:
        states = question.states.shape[1]
        starts = f"from {counted(states, 'given state')}" if states else "from its proved region"
    if len(cells) == 1 or len(question.models) == 1:
        model, n = question.models[cells[0].model], len(question.spread)
        weights = (np.array(shares[n:]) for shares in (cells[0].low, cells[0].high))
        ranges = f", for {members(model, *weights)}," if isinstance(model, Family) else ""
        return f"every run {starts}{ranges}"
    return f"every run of each of the {len(question.models)} models {starts}"


def where(question: Question, cell: Cell) -> str:
    """A cell by what tells it from the others. Models and starts count from 0, as in Python."""
    model, n, box = question.models[cell.model], len(question.spread), question.box(cell)
    found = [f"model {cell.model}"] * (len(question.models) > 1)
    found += [f"start {cell.start}"] * (question.starts.shape[1] > 1)
    cut = [i for i in np.flatnonzero(question.spread) if (cell.low[i], cell.high[i]) != (0, 1)]
    low, high = (box.middle.mid + side * box.half for side in (-1, 1))
    if cut and not box.half[:n].any():
        found += [f"x0 = {_listed(box.middle.mid[:n])}"]
    else:
        found += [f"x{i + 1} {inwards(low[i], high[i])}" for i in cut]
    if isinstance(model, Family):
        found += [members(model, np.array(cell.low[n:]), np.array(cell.high[n:]))]
    return ", ".join(found) or "the whole box"


def _of_many(question: Question, ruling: Ruling, runs: str, verdict: Verdict) -> Proved:
    """About runs of which that verdict is the weakest."""
    some_rest = any(part.verdict == "converges" for part in ruling.parts)
    fate = {
        "converges": "converges to an equilibrium",
        "cycles": "converges to an equilibrium, or " * some_rest + "ends up going round a cycle",
        "bounded": "stays bounded for ever",
    }.get(verdict, f"stays bounded up to t = {as_given(question.t_end)}")
    restricted = any(part.answer and part.answer.finding.level_set for part in ruling.parts)
    until = question.t_end if verdict == "finite_time" else inf
    return Proved(f"{runs} {fate}", _conditions(question, until, restricted))


def _with_verdict(question: Question, ruling: Ruling, verdict: Verdict) -> list[str]:
    model, found = question.models[0], []
    if len(question.models) == 1 and isinstance(model, Family):
        for index, name in enumerate(model.names):
            stretches = [s for s in along(ruling, len(question.spread) + index) if s[2] == verdict]
            spans = (inwards(*(values_at(model, w)[index] for w in s[:2])) for s in stretches)
            found += [f"with {name} {' or '.join(spans)}"] * bool(stretches)
    for side, phrase in ("start", "from start"), ("model", "of model"):
        weakest: dict[int, int] = {}
        for part in ruling.parts:
            index, rank = getattr(part.cell, side), VERDICTS.index(part.verdict)
            weakest[index] = min(rank, weakest.get(index, rank))
        better = [str(index) for index, rank in weakest.items() if VERDICTS[rank] == verdict]
        found += [f"{phrase}{'s' * (len(better) > 1)} {', '.join(better)}"] * bool(better)
    return found


def _of_breach(question: Question, breach: Breach) -> Proved:
    assert question.outputs
    name = "the output" if len(question.outputs.C) == 1 else f"y{breach.output + 1}"
    above = breach.value > breach.limit
    value = f"at least {down(breach.value)}" if above else f"at most {up(breach.value)}"
    when = "in the end" if breach.time == inf else f"at about t = {breach.time:.4g}"
    alone = len(question.cells()) == 1 and question.is_run(breach.cell)
    runs = "every run" if question.box(breach.cell).half.any() else "the run"
    runs = "this run" if alone else f"{runs} with {where(question, breach.cell)}"
    statement = f"the limit {breach.limit!r} is broken. In {runs}, {name} is {value} {when}"
    return Proved(statement, _conditions(question, breach.time))


def _conditions(question: Question, until: float, restricted: bool = False) -> tuple[str, ...]:
    """What a statement about the times up to `until` must say to be exactly true."""
    signal, found = question.signal, []
    if restricted:
        found += ["for the model restricted to a level set of what it conserves"]
    if question.input_bound:
        nominal = "zero" if signal.steady and not signal.final.any() else "u"
        found += [f"for every input within {as_given(question.input_bound)} of {nominal}"]
    if _last_row(question) < until:
        found += [f"with the input held at its table's last row after t = {_last_row(question):g}"]
    return tuple(found)


def _last_row(question: Question) -> float:
    """The time after which a table's last row is held, or ∞."""
    signal = question.signal
    held = signal.source == "table" and not signal.period and signal.horizon == inf
    return float(signal.breaks[-1]) - (question.system.dt or 0) if held else inf


def _listed(x: Array) -> str:
    return exactly(np.array([float(f"{entry:.14g}") for entry in x]))
