"""A claim's radii, from the checker's own bracket, so that a poor bound only shrinks them."""

from dataclasses import replace

import numpy as np

from .._base.errors import NotCertifiable
from .._check import region as check
from .._check.bracket import Bracket, Step
from .._check.claims import RegionClaim
from .bounds.rays import larger_root

_RADII = np.geomspace(1e-150, 1e150, 6001)  # all whose squares are floats, 12% apart
_ZOOMS, _ZOOMED_RADII = 4, 201  # finds a shell whose ends are 1e-7 apart
_BISECTIONS = 55  # from the whole range of the floats to their rounding
_MARGINS = 1e-9, 1e-6, 1e-3  # the first serves unless the shell is thin


def with_radii(claim: RegionClaim, k: check.Constants, outermost: bool) -> RegionClaim:
    """The ends of the shell, pulled inwards until the checker accepts them."""
    ends = negative_shell(k.bracket, outermost)
    if ends and k.v_low > 0:
        for margin in _MARGINS:
            inner = ends[0] * k.v_high**0.5 * (1 + margin)
            rho = ends[1] * k.v_low**0.5 * (1 - margin)
            ball = rho / k.v_per_ball**0.5 * (1 - margin)
            inner_ball = inner * k.ball_per_v**0.5 * (1 + margin)
            attempt = replace(
                claim, rho=rho, rho_inner=inner, ball_radius=ball, inner_ball_radius=inner_ball
            )
            if check.radii_hold(attempt, k):
                return attempt
    raise NotCertifiable(f"No region found: {_obstacle(claim, k, outermost)}.")


def negative_shell(bracket: Bracket | Step, outermost: bool = False) -> tuple[float, float] | None:
    """The ends of a shell on which the bracket is negative. Of two, by default the inner one."""
    if isinstance(bracket, Bracket) and len(bracket.powers) <= 3 and bracket.reach == np.inf:
        alpha, decay, beta = np.array([bracket.alpha, bracket.decay, bracket.beta])
        ends = 1 / larger_root(beta, decay, -alpha), larger_root(alpha, decay, -beta)
        return (float(ends[0]), float(ends[1])) if decay > 0 and ends[0] < ends[1] else None
    radii = np.r_[_RADII[bracket.reach > _RADII], min(bracket.reach, _RADII[-1])]
    for _ in range(_ZOOMS):
        values = np.nan_to_num(bracket.at(radii), nan=np.inf)
        if (below := np.flatnonzero(values < 0)).size:
            break
        around = radii.take([values.argmin() - 1, values.argmin() + 1], mode="clip")
        radii = np.geomspace(around[0], around[1], _ZOOMED_RADII)
    else:
        return None
    run = np.split(below, np.flatnonzero(np.diff(below) > 1) + 1)[-1 if outermost else 0]
    middle = float(radii[run[len(run) // 2]])

    def end(limit: float) -> float:
        good, bad = middle, float(np.clip(limit, _RADII[0] ** 2, _RADII[-1] ** 2))
        if bracket.is_negative(*sorted((middle, limit))):
            return limit
        for _ in range(_BISECTIONS):
            trial = good**0.5 * bad**0.5
            holds = bracket.is_negative(*sorted((middle, trial)))
            good, bad = (trial, bad) if holds else (good, trial)
        return good

    return end(0.0), end(bracket.reach)


def _obstacle(claim: RegionClaim, k: check.Constants, outermost: bool) -> str:
    forcing = ", where the forcing is the input and the model's speed at the centre"
    if outermost:
        return "the cubic term does not pull the state inwards in every direction"
    if not (isinstance(k.bracket, Bracket) and len(k.bracket.powers) <= 3):
        return f"the forcing and the nonlinear terms together outweigh the decay{forcing}"
    decay, alpha, beta = k.bracket.decay, k.bracket.alpha, k.bracket.beta
    if decay <= 0 and claim.input_bound and claim.system.N.any():
        return f"the bilinear term outweighs the decay {1 - decay:.3g} times at this input bound"
    if decay > 0 and k.v_low > 0 and np.isfinite(alpha):
        times = f"{2 * (alpha * beta) ** 0.5 / decay:.3g} times"
        return f"the forcing and the quadratic term together outweigh the decay {times}{forcing}"
    return "P is too ill-conditioned for the proof, unless the states are rescaled"
