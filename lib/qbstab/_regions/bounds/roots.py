"""The shell on which a proved bracket is negative. The checker confirms it afterwards."""

import numpy as np

from ..._check.bracket import Bracket
from ..._check.step import Step
from .forcing import shell

_RADII = np.geomspace(1e-150, 1e150, 6001)


def negative_shell(bracket: Bracket | Step, outermost: bool = False) -> tuple[float, float] | None:
    """Its ends, or None. With γ < 0 there can be two shells, of which this is the inner one."""
    if isinstance(bracket, Bracket) and bracket.gamma == 0 and bracket.reach == np.inf:
        return shell(bracket.decay, bracket.alpha, bracket.beta)
    reach = (bracket if isinstance(bracket, Bracket) else bracket.bracket).reach
    radii = np.r_[_RADII[reach > _RADII], min(reach, _RADII[-1])]
    for _ in range(4):  # a thin shell lies between two of the radii
        with np.errstate(all="ignore"):
            values = np.nan_to_num(bracket.at(radii), nan=np.inf)
        if (below := np.flatnonzero(values < 0)).size:
            break
        k = int(values.argmin())
        radii = np.geomspace(radii[max(k - 1, 0)], radii[min(k + 1, len(radii) - 1)], 201)
    else:
        return None
    run = np.split(below, np.flatnonzero(np.diff(below) > 1) + 1)[-1 if outermost else 0]
    middle = float(radii[run[len(run) // 2]])

    def end(limit: float) -> float:
        good, bad = middle, float(np.clip(limit, 1e-300, 1e300))
        if bracket.is_negative(*sorted((middle, limit))):
            return limit
        for _ in range(55):
            trial = good**0.5 * bad**0.5
            holds = bracket.is_negative(*sorted((middle, trial)))
            good, bad = (trial, bad) if holds else (good, trial)
        return good

    return end(0.0), end(reach)
