"""The shell on which a proved bracket is negative, or what stands in its way."""

import numpy as np

from ..._check.bracket import Bracket, Step
from .rays import larger_root

_RADII = np.geomspace(1e-150, 1e150, 6001)  # all whose squares are floats, 12% apart
_ZOOMS, _ZOOMED_RADII = 4, 201  # finds a shell whose ends are 1e-7 apart
_BISECTIONS = 55  # from the whole range of the floats to their rounding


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


def obstacle(bracket: Bracket | Step, outermost: bool) -> str:
    """Why there is no shell."""
    forcing = ", where the forcing is the input and the model's speed at the centre"
    if outermost:
        return "the cubic term does not pull the state inwards in every direction"
    if not (isinstance(bracket, Bracket) and len(bracket.powers) <= 3):
        return f"the forcing and the nonlinear terms together outweigh the decay{forcing}"
    if -np.inf < bracket.decay <= 0:
        return "the bilinear term outweighs the decay at this input bound"
    if 1 <= (load := 2 * np.sqrt(bracket.alpha * bracket.beta) / bracket.decay) < np.inf:
        times = f"{load:.3g} times{forcing}"
        return f"the forcing and the quadratic term together outweigh the decay {times}"
    return "P is too ill-conditioned for the proof, unless the states are rescaled"
