"""Whether a proved claim is about the user's model, norm and input, and not about others."""

from dataclasses import replace

import numpy as np

from .._base.arrays import symmetric_part
from .._model.conserved import are_conserved
from .._model.family import Family, family_digest, lifted, lifted_norm
from .._model.field import digest
from .._model.level_set import LevelSet, is_kept, is_resolved
from .._model.signal import MOST_LAPS, Signal
from .claims import RegionClaim, TubeClaim
from .ledger import Claim, model_digest
from .question import Cell, Question
from .tube import is_forced


def chain(claim: Claim) -> list[Claim]:
    """The claim, and the one that it ends in."""
    return [claim, claim.then] if isinstance(claim, TubeClaim) and claim.then else [claim]


def is_open(claim: Claim) -> bool:
    """Whether it is a tube with two ends."""
    return isinstance(claim, TubeClaim) and claim.phase is None


def is_about(question: Question, cell: Cell, claim: Claim) -> bool:
    """A region or closed tube that stands alone may be about the input only once it has settled."""
    handed_over = claim.times[-1] if isinstance(claim, TubeClaim) and claim.then else None
    return all(
        _has_model(question, cell, part) and _has_input(question, part, handed_over)
        for part in chain(claim)
    )


def on_level_set(question: Question, level_set: LevelSet, claim: Claim) -> Question | None:
    """A question about one run, restated on its level set. None unless this is that level set."""
    system, V, last = question.system, level_set.basis, chain(claim)[-1]
    if model_digest(question.models[0]) != digest(level_set.system) or question.spread.any():
        return None
    if not (question.endless and are_conserved(system, level_set.conserved).all()):
        return None
    if question.x0 is not None and not np.array_equal(question.x0, level_set.anchor):
        return None
    z = last.center if isinstance(last, RegionClaim) else last.curve[0]
    reach = last.inner_ball_radius if isinstance(last, RegionClaim) else 0.0
    if z.shape != V.shape[1:] or not is_resolved(level_set, z, question.signal.final, reach):
        return None
    u = question.signal.final
    swing = question.input_bound + np.abs(question.signal.coefficients - u).max(initial=0)
    kept = is_kept(level_set, z, u, swing, question.t_end)
    return restated(question, level_set) if kept else None


def restated(question: Question, level_set: LevelSet) -> Question:
    """In the level set's coordinates. Outputs are left to claims about the model itself."""
    V = level_set.basis
    return replace(
        question,
        models=(level_set.restricted,),
        starts=level_set.coordinates(question.starts),
        spread=level_set.coordinates(question.spread),
        states=level_set.coordinates(question.states),
        norm=symmetric_part(np.einsum("ia,ij,jb->ab", V, question.norm, V)),  # with no BLAS
        outputs=None,
    )


def _has_model(question: Question, cell: Cell, claim: Claim) -> bool:
    model, n = question.models[cell.model], len(question.spread)
    family = claim.family if isinstance(claim, RegionClaim) else None
    if not np.array_equal(claim.norm, lifted_norm(question.norm, claim.system.n)):
        return False
    if isinstance(model, Family) and isinstance(claim, TubeClaim):
        return digest(claim.system) == digest(lifted(model))
    if not isinstance(model, Family):
        return family is None and digest(claim.system) == digest(model)
    if not (isinstance(claim, RegionClaim) and family and claim.weights is not None):
        return False
    low, high = claim.weights
    same = family_digest(family) == family_digest(model)
    return same and bool((low <= cell.low[n:]).all() and (high >= cell.high[n:]).all())


def _has_input(question: Question, claim: Claim, handed_over: float | None) -> bool:
    signal = question.signal
    if isinstance(claim, RegionClaim):
        u = claim.u
    elif is_open(claim):
        return claim.times[-1] <= signal.horizon and _follows(question, claim)
    elif not is_forced(claim):
        u = claim.inputs[0, 0]
    else:  # a closed tube in step with a periodic input
        in_step = claim.phase is not None and not claim.phase.any()
        whole = _whole_laps(signal, claim.times[-1]) and _whole_laps(signal, handed_over or 0.0)
        return in_step and whole and _follows(question, claim)
    in_time = signal.settled <= (np.finfo(float).max if handed_over is None else handed_over)
    wide = claim.input_bound >= question.bound(signal.tail)
    return bool(in_time and wide and np.array_equal(u, signal.final))


def _whole_laps(signal: Signal, t: float) -> bool:
    return bool(signal.period and t == round(t / signal.period) * signal.period)


def _follows(question: Question, tube: TubeClaim) -> bool:
    """Whether the stored input is the signal, but for the rounding that `misfit` has room for."""
    signal, times = question.signal, tube.times
    if not tube.input_bound >= question.bound(signal.misfit):
        return False
    if signal.steady:
        return bool((tube.inputs == signal.final).all())
    if signal.period and times[-1] > MOST_LAPS * signal.period:
        return False
    return tube.inputs.shape[1:] == signal.coefficients.shape[1:] and all(
        end <= signal.next_break(start)
        and (np.abs(stored - signal.on(start, end)) <= signal.slack).all()
        for start, end, stored in zip(times, times[1:], tube.inputs, strict=False)
    )
