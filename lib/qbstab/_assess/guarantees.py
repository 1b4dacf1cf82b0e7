"""The judge's facts in words. In a report only this file says "Proved"; it sees no simulation."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np

from .._check.judge import VERDICTS, Escape, Reading, Ruling, Verdict
from .._check.matching import is_open
from .._check.outputs import Breach
from .._check.question import Cell, Outputs, Question
from .._model.family import Family
from .._results.statements import destiny, members, own_runs, sentence, span
from .._results.words import as_given, counted, down, exactly, inwards, tidy, up

_SPELLED = 12  # outputs that a sentence lists


def is_single(question: Question) -> bool:
    """Whether it is about one model and one start, or none."""
    first, *others = question.cells()
    return not others and question.is_run(first)


def of_verdict(question: Question, ruling: Ruling) -> str | None:
    answer = ruling.parts[0].answer
    if ruling.verdict == "not_certified" or not answer:
        return None
    if is_single(question) and answer.fate == ruling.verdict:
        return of_reading(question, answer)
    return _of_many(question, ruling, _runs_of(question), ruling.verdict)


def of_reading(question: Question, reading: Reading) -> str:
    """One claim about a single run. Unless it holds that run, it speaks of its own."""
    claim, fate = reading.claim, reading.fate
    level_set = reading.finding.level_set
    if reading.held:
        near = f"and every start within {down(reading.margin)} of it"
        others = "like every other" if reading.margin == inf else near
        statement = f"this run, {others}, {destiny(claim, fate, level_set)}"
    else:
        statement = own_runs(claim, fate, level_set)
        if question.signal.settled > 0 and not is_open(claim):
            statement = f"once the input has settled, {statement}"
    until = claim.t_end if fate == "finite_time" else inf
    return _proved(question, statement, until, restricted=bool(level_set))


def of_outputs(question: Question, ruling: Ruling) -> str | None:
    if ruling.breach:
        return _of_breach(question, ruling.breach)
    if ruling.bounds is None or not (given := question.outputs):
        return None
    if not (ruling.within_limits or np.isfinite(ruling.bounds).any()):
        return None
    spans = [f"between {down(low)} and {up(high)}" for low, high in ruling.bounds]
    kept, limits = ruling.within_limits, limits_of(given)
    if len(spans) == 1:
        stay = f"output stays within its limits {limits}" if kept else "output stays bounded"
    else:
        stay = f"outputs stay within their limits {limits}" if kept else "outputs stay bounded"
        spans = [f"y{i} {between}" for i, between in enumerate(spans, 1)]
    values = ", ".join(spans) if len(spans) <= _SPELLED else "as `bounds` lists"
    statement = f"in {_runs_of(question).rstrip(',')}, the {stay} {horizon(question)}, {values}"
    return _proved(question, statement, question.t_end)


def limits_of(outputs: Outputs) -> str:
    """A pair for each output, so that a reader sees how they were understood."""
    pairs = [exactly(pair).replace("inf", "∞") for pair in np.c_[outputs.low, outputs.high]]
    return ", ".join(pairs) if len(pairs) <= _SPELLED else f"{pairs[0]}, {pairs[1]}, …"


def of_escape(question: Question, escape: Escape) -> str:
    passes = f"passes the norm {down(escape.norm)} by t = {up(escape.time)}"
    return _proved(question, f"the model itself, and not its integrator, {passes}", escape.time)


def of_some(question: Question, ruling: Ruling) -> list[str]:
    """Where the parts differ: the ranges of a parameter, starts and models that fare better."""
    better = VERDICTS[VERDICTS.index(ruling.verdict) + 1 :] if ruling.complete else ()
    runs = "every run asked about"
    if question.starts.size and question.states.size:  # a tube holds a state only from some time
        runs = "apart from the given states, every run asked about"
    elif not (question.starts.size or question.states.size):
        runs = "every run from the proved region"
    return [
        _of_many(question, ruling, f"{runs} {which}", verdict)
        for verdict in better
        for which in _with_verdict(question, ruling, verdict)
    ]


def along(ruling: Ruling, axis: int) -> list[tuple[float, float, Verdict]]:
    """The weakest verdict over each stretch of one side of the cells, in shares from 0 to 1."""
    low, high = np.array([(p.cell.low[axis], p.cell.high[axis]) for p in ruling.parts]).T
    ranks = np.array([VERDICTS.index(part.verdict) for part in ruling.parts])
    found: list[tuple[float, float, Verdict]] = []
    for start, end in pairwise(np.union1d(low, high)):
        weakest = VERDICTS[ranks[(low <= start) & (start < high)].min()]
        if found and found[-1][2] == weakest:
            start = found.pop()[0]
        found.append((start, end, weakest))
    return found


def assumptions(question: Question, ruling: Ruling) -> list[str]:
    """What cannot be proved, and is taken for granted."""
    signal, found = question.signal, question.doubts
    if signal.source == "function":
        found += ["The input function stays close to its stored fit. That is sampled, not proved."]
        if signal.settled < inf and not signal.period:
            left = f"it varies by less than {up(signal.tail)}" if signal.tail else "it is constant"
            seen = f"after t = {up(signal.settled)}, {left}"
            found += [f"It settles to a constant, judging by samples: {seen}."]
    if signal.period:
        found += [
            f"The input repeats with period about {signal.period:.6g}, up to rounding of times."
        ]
    if _last_row(question) < (inf if question.endless else question.t_end):
        found += [
            f"After t = {_last_row(question):.14g} the input is held at its table's last row."
        ]
    findings = [reading.finding for part in ruling.parts for reading in part.readings]
    if level_sets := {str(finding.level_set) for finding in findings if finding.level_set}:
        which = level_sets.pop() if len(level_sets) == 1 else "that of each start"
        covered = f"The level set is {which}, and only starts on it are covered."
        if question.states.size:
            covered += " A given state within 1e-12 of it, relatively, is taken to be on it."
        found += [f"The model conserves exactly what it conserves up to rounding. {covered}"]
    return found


def horizon(question: Question) -> str:
    return "for ever" if question.t_end == inf else f"up to t = {as_given(question.t_end)}"


def where(question: Question, cell: Cell) -> str:
    """A cell by what tells it from the others. Models and starts count from 0, as in Python."""
    model, n = question.models[cell.model], len(question.spread)
    box = question.box(cell)
    found = [f"model {cell.model}"] if len(question.models) > 1 else []
    if question.starts.shape[1] > 1:
        found += [f"start {cell.start}"]
    cut = [i for i in np.flatnonzero(question.spread) if (cell.low[i], cell.high[i]) != (0, 1)]
    corners = (box.middle.mid[:n] + side * box.half[:n] for side in (-1, 1))
    low, high = (np.vectorize(tidy)(corner, question.spread) for corner in corners)
    if cut and not box.half[:n].any():
        is_exact = np.array_equal(low, box.middle.hi[:n]) and not box.middle.lo.mid[:n].any()
        found += [f"x0 {'=' if is_exact else '≈'} {exactly(low)}"]
    else:
        found += [f"x{i + 1} {inwards(low[i], high[i])}" for i in cut]
    if isinstance(model, Family):
        found += [members(model, cell.low[n:], cell.high[n:])]
    return ", ".join(found) or "the whole box"


def _runs_of(question: Question) -> str:
    """As in "every run from the 20 starts, for nu from 0.03 to 0.1"."""
    cell = question.cells()[0]
    count, states = question.starts.shape[1], question.states.shape[1]
    if not count:
        starts = counted(states, "given state") if states else "its proved region"
    elif is_single(question):
        return "this run"
    elif question.only:
        return f"every run of this part ({where(question, cell)})"
    elif question.spread.any():
        starts = "the box of starts" if count == 1 else f"the {count} boxes of starts"
    else:
        starts = counted(count, "start")
    if len(question.models) > 1 and not question.only:
        return f"every run of each of the {len(question.models)} models from {starts}"
    model, n = question.models[cell.model], len(question.spread)
    if isinstance(model, Family):
        return f"every run from {starts}, for {members(model, cell.low[n:], cell.high[n:])},"
    return f"every run from {starts}"


def _of_many(question: Question, ruling: Ruling, runs: str, verdict: Verdict) -> str:
    """About runs of which that verdict is the weakest."""
    fate = {
        "converges": "converges to an equilibrium",
        "cycles": "ends up in a closed tube, and goes round it for ever",
        "bounded": "stays bounded for ever",
        "finite_time": f"stays bounded {horizon(question)}",
    }[verdict]
    if verdict == "cycles" and any(part.verdict == "converges" for part in ruling.parts):
        fate = f"converges to an equilibrium, or {fate}"
    restricted = any(part.answer and part.answer.finding.level_set for part in ruling.parts)
    until = question.t_end if verdict == "finite_time" else inf
    return _proved(question, f"{runs} {fate}", until, restricted)


def _with_verdict(question: Question, ruling: Ruling, verdict: Verdict) -> Iterator[str]:
    """The values of each parameter, the starts and the models whose weakest verdict it is."""
    family, *others = question.models
    if isinstance(family, Family) and not others:
        for index, name in enumerate(family.names):
            stretches = along(ruling, len(question.spread) + index)
            spans = [span(family, index, a, b) for a, b, own in stretches if own == verdict]
            if spans:
                yield f"with {name} {' or '.join(spans)}"
    strongest_first = sorted(ruling.parts, key=lambda part: -VERDICTS.index(part.verdict))
    for side, phrase in ("start", "from start"), ("model", "of model"):
        weakest = {getattr(part.cell, side): part.verdict for part in strongest_first}
        numbers = [str(number) for number in sorted(weakest) if weakest[number] == verdict]
        if numbers:
            yield f"{phrase} {' or '.join(numbers)}"


def _of_breach(question: Question, breach: Breach) -> str:
    assert question.outputs
    name = "the output" if len(question.outputs.C) == 1 else f"y{breach.output + 1}"
    above = breach.value > breach.limit
    digits = down(breach.value) if above else up(breach.value)
    if not (float(digits) > breach.limit if above else float(digits) < breach.limit):
        digits = f"about {breach.value!r}"  # five do not show the breach
    value = f"at least {digits}" if above else f"at most {digits}"
    when = "in the end" if breach.time == inf else f"at about t = {breach.time:.4g}"
    runs = "every run" if question.box(breach.cell).half.any() else "the run"
    runs = "this run" if is_single(question) else f"{runs} with {where(question, breach.cell)}"
    among = f" of {limits_of(question.outputs)}" if len(question.outputs.C) > 1 else ""
    statement = f"the limit {breach.limit!r}{among} is broken. In {runs}, {name} is {value} {when}"
    return _proved(question, statement, breach.time)


def _proved(question: Question, statement: str, until: float, restricted: bool = False) -> str:
    """With all that a statement about the times up to `until` must say to be exactly true."""
    signal, found = question.signal, []
    if restricted:
        found += ["for the model restricted to a level set of what it conserves, up to rounding"]
    if question.input_bound:
        nominal = "zero" if signal.steady and not signal.final.any() else "u"
        found += [f"for every input within {as_given(question.input_bound)} of {nominal}"]
    if _last_row(question) < until:
        after = f"after t = {_last_row(question):.14g}"
        found += [f"with the input held at its table's last row {after}"]
    return sentence(statement, found)


def _last_row(question: Question) -> float:
    """The time after which a table's last row is held, or ∞."""
    signal = question.signal
    held = signal.source == "table" and not signal.period and signal.horizon == inf
    return float(signal.breaks[-1]) - (question.system.dt or 0) if held else inf
