"""A claim in words: one plain sentence, and the details. Every number is a checked one."""

from collections.abc import Sequence
from math import inf

import numpy as np

from .._base.arrays import Array
from .._check.claims import RegionClaim, TubeClaim
from .._check.judge import Verdict, fate_of
from .._check.ledger import Claim, entry
from .._check.matching import chain, is_open
from .._model.family import Family, values_within
from .._model.level_set import LevelSet
from .words import as_given, down, exactly, inwards, place, tidy, up

_NEAR = 1e-5  # of a point's size: what "near" may hide, beside four printed digits
_LAST_DIGIT = 1e-4  # of each entry: the same, where it is far smaller than the others
_OFF_CENTER = 1e-3  # of a radius: how far its printed centre may be off, in each state


def sentence(statement: str, conditions: list[str], proved: bool = True) -> str:
    """Every guarantee, of a claim or of a report, has this form."""
    lead = "Proved" if proved else "Not proved"
    if conditions:
        lead += f", {' and '.join(conditions)}"
    return f"{lead}: {statement}."


def summary(claim: Claim) -> list[str]:
    """The sentence, and what it takes for granted."""
    last, proved = chain(claim)[-1], bool(entry(claim))
    conditions = []
    if isinstance(last, RegionClaim) and last.family and last.weights is not None:
        conditions += [f"for {members(last.family, *last.weights)}"]
    if claim.system.m:
        conditions += [", and then ".join(dict.fromkeys(map(_input_of, chain(claim))))]
    fate = fate_of(claim, settles=proved and not last.input_bound)
    found = [sentence(own_runs(claim, fate), conditions, proved)]
    found += measure(claim.norm)
    if not proved:
        found += ["These numbers have not passed the check. verify() runs it."]
    if isinstance(claim, TubeClaim) and _may_be_sampled(claim):
        found += ["Assumed: if u was a function, it stays near the stored input. That was sampled."]
    return [*found, *(f"Assumed: {doubt}" for doubt in claim.system.notes.doubts)]


def details(claim: Claim) -> list[str]:
    """The summary, and then the numbers, which hold under its conditions."""
    if isinstance(claim, RegionClaim):
        return summary(claim) + _of_region(claim)
    later = ["The tube ends inside this claim:", *details(claim.then)] if claim.then else []
    return summary(claim) + _of_tube(claim) + later


def measure(norm: Array) -> list[str]:
    """What must go with any distance."""
    return [] if np.array_equal(norm, np.eye(len(norm))) else ["Distances are in the given norm."]


def own_runs(claim: Claim, fate: Verdict, on: LevelSet | None = None) -> str:
    """Which runs start in the claim, and their destiny. A point `on` a level set is told as x."""
    if isinstance(claim, TubeClaim):
        starts = f"within {down(claim.margin)} of the tube's start"
        runs = f"every run from {starts if claim.spread is None else 'the box of starts'}"
    elif claim.rho == inf:
        runs = "every run"
    else:
        center = _center(claim, claim.ball_radius, on)
        runs = f"every run that starts within {down(claim.ball_radius)} of {center}"
        if not claim.rho_inner:
            return f"{runs} converges to it"
    return f"{runs} {destiny(claim, fate, on)}"


def destiny(claim: Claim, fate: Verdict, on: LevelSet | None = None) -> str:
    """What becomes of a run that is in the claim."""
    last = chain(claim)[-1]
    if isinstance(last, TubeClaim):
        if is_open(last):
            return f"stays in a tube, and so is bounded, up to t = {as_given(last.times[-1])}"
        curve = f"a closed curve of period about {last.times[-1]:.5g}"
        moves = "goes round it" if fate == "cycles" else "stays bounded"
        return f"comes within {up(last.error)} of {curve} in the limit, and {moves} for ever"
    if fate == "bounded":
        radius = last.inner_ball_radius
        ball = f"the ball of radius {up(radius)} around {_center(last, radius, on)}"
        return f"stays bounded, and approaches {ball}"
    center = on.states(last.center) if on else last.center
    where = place(center)
    if where and not last.rho_inner:
        return f"converges to the equilibrium {where if 'near' in where else f'at {where}'}"
    # The equilibrium is somewhere in the inner set, which is mostly no larger than rounding.
    doubt = last.inner_ball_radius * np.sqrt(np.abs(np.diag(np.linalg.inv(last.norm))))
    doubt = np.abs(on.basis) @ doubt if on else doubt
    is_known = (doubt <= _LAST_DIGIT * np.abs(center)) | (center == 0)
    if where and is_known.all() and doubt.max() <= _NEAR * np.abs(center).max():
        return f"converges to an equilibrium near {where.removeprefix('near ')}"
    return "converges to an equilibrium"


def members(family: Family, low: Sequence[float], high: Sequence[float]) -> str:
    """As in "nu from 0.03 to 0.1", for a box of weights."""
    spans = (f"{name} {span(family, i, low[i], high[i])}" for i, name in enumerate(family.names))
    return " and ".join(spans)


def span(family: Family, index: int, low: float, high: float) -> str:
    """One parameter between two weights."""
    start, end = values_within(family, [low], [high])[index]
    if low != high:
        return inwards(start, end)
    short = tidy(start, np.ptp(family.ends[index]))
    is_exact = low in (0, 1) and short == start
    return f"{'=' if is_exact else '≈'} {exactly(np.array([short]))[1:-1]}"


def _center(region: RegionClaim, radius: float, on: LevelSet | None) -> str:
    """Of a ball with that radius in the region's norm, which decides the digits that count."""
    center, axes = region.center, radius / np.sqrt(np.diag(region.norm))
    if on:
        center, axes = on.states(center), np.abs(on.basis) @ axes
    where = place(center, _NEAR * np.minimum(np.abs(center).max(), axes), _OFF_CENTER * axes)
    return f"a point {where}" if "near" in where else where or "the region's centre"


def _may_be_sampled(tube: TubeClaim) -> bool:
    """A function's fit can be constant too. Only a flow's degree 0 shows that u was given so."""
    return bool(tube.system.m and (tube.system.dt or tube.inputs.shape[1] > 1))


def _constant_input(claim: Claim) -> Array | None:
    if isinstance(claim, RegionClaim):
        return claim.u
    return claim.inputs[0, 0] if (claim.inputs == claim.inputs[0, 0]).all() else None


def _input_of(claim: Claim) -> str:
    u = _constant_input(claim)
    nominal = "the stored input" if u is None else f"u = {exactly(u)}" if u.any() else "zero"
    if claim.input_bound:
        return f"for every input within {as_given(claim.input_bound)} of {nominal}"
    return "with the input held at zero" if nominal == "zero" else f"under {nominal}"


def _of_tube(tube: TubeClaim) -> list[str]:
    found = [f"center(0) = {exactly(tube.curve[0])}"]
    if tube.spread is not None:
        found += [f"The box of starts is center(0) ± {exactly(tube.spread)}."]
    if tube.lap is not None:
        return [*found, f"A lap takes a time between {down(tube.lap[0])} and {up(tube.lap[1])}."]
    run = f"the run from center(0) stays within {up(tube.error)} of center(t)"
    return [*found, f"Until t = {down(tube.times[-1])}, {run}."]


def _of_region(region: RegionClaim) -> list[str]:
    rho, rho_inner = down(region.rho), up(region.rho_inner)
    stays = f"that starts within ρ = {rho} stays there"
    if region.rho == inf:
        stays = "is bounded (ρ = ∞)"
    elif float(rho) <= region.rho_inner:  # rounded past a thin shell
        stays = f"that starts within ρ = {rho} stays within {rho_inner}"
    goal = f"the set within ρ_inner = {rho_inner}" if region.rho_inner else "the centre"
    distance = "distance is √v and v = (x − center)ᵀEᵀPE(x − center)"
    found = [f"Every trajectory {stays} and approaches {goal}, where {distance}."]
    found += [f"center = {exactly(region.center)}"]
    if region.rho_inner:
        found += [f"The inner set lies in the ball of radius {up(region.inner_ball_radius)}."]
    if region.inner_ball_radius >= region.ball_radius:
        found += ["That ball is the larger only because the ellipsoids are long and thin."]
    if region.witness is not None:
        between = f"between {rho} and {up(region.rho_upper)}"
        found += [f"The largest valid ρ for this P lies {between}: v does not fall at `witness`."]
    if not region.converged:
        found += ["The solver stopped early: ρ could grow."]
    return found
