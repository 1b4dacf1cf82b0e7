"""A claim in words: one plain sentence, and the details. Every number is a checked one."""

from math import inf

import numpy as np

from .._base.arrays import Array
from .._check.claims import RegionClaim
from .._check.facts import Verdict
from .._check.judge import fate_of
from .._check.ledger import Claim, entry
from .._check.matching import chain, is_open
from .._check.tube_claim import TubeClaim
from .._model.family import Family, values_at
from .words import as_given, down, exactly, inwards, place, up

_NEAR = 1e-5  # of a point's size: what "near" may hide, beside four printed digits


def summary(claim: Claim) -> list[str]:
    """The sentence, and what it takes for granted."""
    last, proved = chain(claim)[-1], bool(entry(claim))
    fate = fate_of(claim, settles=proved and not last.input_bound)
    conditions = " and ".join(_conditions(claim))
    lead = ("Proved" if proved else "Not proved") + f", {conditions}" * bool(conditions)
    if isinstance(claim, TubeClaim):
        sentence = f"{_starts_of(claim)} {destiny(last, fate)}"
    else:
        sentence = basin(claim, fate, claim.center)
    found = [f"{lead}: {sentence}."]
    if not proved:
        found += ["These numbers have not passed the check. verify() runs it."]
    if not np.array_equal(last.norm, np.eye(last.system.n)):
        found += ["Distances are in the given norm."]
    if isinstance(claim, TubeClaim) and not _is_steady(claim):
        found += ["Assumed: if u was a function, it stays near the stored input. That was sampled."]
    return [*found, *(f"Assumed: {doubt}" for doubt in claim.system.notes.doubts)]


def details(claim: Claim) -> list[str]:
    if isinstance(claim, RegionClaim):
        return _of_region(claim)
    if claim.then is None:
        return _of_tube(claim)
    kind = "region" if isinstance(claim.then, RegionClaim) else "closed tube"
    later = f"The tube ends inside a {kind}, of which this holds from then on:"
    return [*_of_tube(claim), later, *details(claim.then)]


def basin(region: RegionClaim, fate: Verdict, center: Array) -> str:
    """What becomes of the region's own runs. `center` is in the user's states."""
    if region.rho == inf:
        return f"every run {destiny(region, fate, center)}"
    start = f"every run that starts within {down(region.ball_radius)} of {_point(center)}"
    if fate == "bounded":
        radius = up(region.inner_ball_radius)
        return f"{start} stays bounded, and approaches the ball of radius {radius} around it"
    return f"{start} converges to {'an equilibrium in the region' if region.rho_inner else 'it'}"


def destiny(last: Claim, fate: Verdict, center: Array | None = None) -> str:
    """What becomes of a run that is in the claim, or in a tube that ends in it."""
    if isinstance(last, TubeClaim):
        if is_open(last):
            return f"stays in a tube, and so is bounded, up to t = {as_given(last.times[-1])}"
        curve = f"comes within {up(last.error)} of a closed curve of period about"
        moves = "goes round it" if fate == "cycles" else "stays bounded"
        return f"{curve} {last.times[-1]:.5g}, and {moves} for ever"
    center, inner = last.center if center is None else center, last.inner_ball_radius
    if fate == "bounded":
        ball = f"the ball of radius {up(inner)} around {_point(center)}"
        return f"stays bounded, and approaches {ball}"
    if not last.rho_inner and (where := place(center)):
        return f"converges to the equilibrium {'at ' * (not where.startswith('near'))}{where}"
    # The equilibrium is somewhere in the inner set, which is mostly no larger than rounding.
    doubt = inner / np.sqrt(np.linalg.eigvalsh(last.norm)[0].clip(np.finfo(float).tiny))
    near = doubt <= _NEAR * np.abs(center).max() and place(center, doubt)
    return "converges to an equilibrium" + f" near {str(near).removeprefix('near ')}" * bool(near)


def members(family: Family, low: Array, high: Array) -> str:
    """As in "nu from 0.03 to 0.1", for a box of weights."""
    ends = zip(family.names, values_at(family, low), values_at(family, high), strict=True)
    return " and ".join(f"{name} {inwards(first, last)}" for name, first, last in ends)


def _point(x: Array) -> str:
    where = place(x)
    return f"a point {where}" if where.startswith("near") else where or "the region's centre"


def _conditions(claim: Claim) -> list[str]:
    last, found = chain(claim)[-1], []
    if isinstance(last, RegionClaim) and last.family and last.weights is not None:
        found += [f"for {members(last.family, *last.weights)}"]
    inputs = [_input_of(part) for part in chain(claim) if claim.system.m]
    return found + [", and then ".join(dict.fromkeys(inputs))] * bool(inputs)


def _input_of(claim: Claim) -> str:
    nominal = "the stored input"
    if isinstance(claim, RegionClaim) or _is_steady(claim):
        u = claim.u if isinstance(claim, RegionClaim) else claim.inputs[0, 0]
        nominal = f"u = {exactly(u)}" if u.any() else "zero"
    if claim.input_bound:
        return f"for every input within {as_given(claim.input_bound)} of {nominal}"
    return "with the input held at zero" if nominal == "zero" else f"under {nominal}"


def _is_steady(tube: TubeClaim) -> bool:
    return bool((tube.inputs == tube.inputs[0, 0]).all())


def _starts_of(tube: TubeClaim) -> str:
    if tube.spread is not None:
        return "every run from the box of starts"
    start = "the tube's start" if is_open(tube) else "the closed tube's start"
    return f"every run from within {down(tube.margin)} of {start}"


def _of_tube(tube: TubeClaim) -> list[str]:
    norm, condition = _norm_of(tube), _input_of(tube) + ", " if tube.system.m else ""
    text = f"{condition}every trajectory that starts within {down(tube.margin)} ({norm}) of "
    text = f"{text[0].upper()}{text[1:]}center(0) stays in the tube"
    if tube.lap is None:
        text += (
            f" until t = {down(tube.times[-1])}. The one from center(0) stays within "
            f"{up(tube.error)} of center(t)."
        )
    else:
        text += (
            f" for ever, takes a time between {down(tube.lap[0])} and {up(tube.lap[1])} for each "
            f"lap, and ends up within {up(tube.error)} of its closed curve."
        )
    box = [] if tube.spread is None else [f"So does the box center(0) ± {exactly(tube.spread)}."]
    return [text, f"center(0) = {exactly(tube.curve[0])}", *box]


def _of_region(region: RegionClaim) -> list[str]:
    rho, rho_inner = down(region.rho), up(region.rho_inner)
    condition = _input_of(region) + ", " if region.system.m else ""
    fate = f"that starts within ρ = {rho} stays there"
    if region.rho == inf:
        fate = "is bounded (ρ = ∞)"
    elif float(rho) <= region.rho_inner:  # rounded past a thin shell
        fate = f"that starts within ρ = {rho} stays within {rho_inner}"
    goal = f"approaches the set within ρ_inner = {rho_inner}"
    text = f"{condition}every trajectory {fate} and "
    text += goal if region.rho_inner else "converges to the equilibrium"
    found = [
        f"{text[0].upper()}{text[1:]}, where distance is √v and v = (x − center)ᵀEᵀPE(x − center).",
        f"center = {exactly(region.center)}",
    ]
    norm = _norm_of(region)
    if region.rho < inf:
        found += [f"The region contains the ball of radius {down(region.ball_radius)} ({norm})."]
    if region.rho_inner:
        radius = up(region.inner_ball_radius)
        found += [f"The inner set lies in the ball of radius {radius} ({norm})."]
    if region.inner_ball_radius >= region.ball_radius:
        found += [
            "That ball is the larger only because the ellipsoids are long and thin: the first "
            "ball fits their shortest axis, and the second their longest."
        ]
    if region.witness is not None:
        found += [
            f"The largest valid radius for this P lies between {rho} and {up(region.rho_upper)}: "
            "v does not fall at the state `witness`."
        ]
    return found + ["The solver stopped early: ρ could grow."] * (not region.converged)


def _norm_of(claim: Claim) -> str:
    return "Euclidean norm" if np.array_equal(claim.norm, np.eye(claim.system.n)) else "given norm"
