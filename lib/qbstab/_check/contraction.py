"""Whether a region's inner set draws all its runs together, so that they share one equilibrium.

The difference Δ of two runs obeys E Δ' = J Δ, where J is the mean of the Jacobian between them.
The inner set is convex, so J lies in any enclosure of the Jacobian over it. If every matrix there
makes v(Δ) fall, the model is a contraction on that set.
"""

import numpy as np

from .._base.arrays import Array
from .._model.field import contracted, expanded, summed
from .._model.system import QBSystem
from .claims import RegionClaim
from .eigenvalues import eigenvalue_range, gershgorin, length
from .enclosure import TINY, Enclosure, quietly
from .model import around
from .precise import precise, product
from .region import decay_form

_ROUNDING = (
    1.001  # covers a sum of products of non-negative floats, of any size that fits in memory
)


@quietly
def contracts(claim: RegionClaim) -> bool:
    """For a claim that holds: whether all runs in its inner set approach each other, under u."""
    system, T = claim.system, claim.certificate.T
    left = product(T.T, system.E.T, claim.P)
    v_low = gershgorin(product(left, system.E, T).rounded())[0]
    widths = (claim.rho_inner / Enclosure(v_low).sqrt() * length(T, axis=1)).upper()
    J = around(system, claim.center, claim.u, (1, 0))[1, 0]
    J = J + precise(Enclosure(np.zeros(J.shape), _variation(system, claim.center, claim.u, widths)))
    return bool(eigenvalue_range(decay_form(claim, left, J))[0] > 0)


def _variation(system: QBSystem, center: Array, u: Array, widths: Array) -> Array:
    """How far each entry of the Jacobian can move, for states within `widths` of the centre.

    By the mean value theorem, with the second derivatives of the model in absolute values.
    """
    far, inputs = (Enclosure(np.abs(center)) + widths).upper(), np.abs(u)
    second = expanded(summed(map(abs, system.terms)), far, inputs, (2, 0))[2, 0]
    moves = contracted(second, widths, 1) + contracted(second, widths, system.n)
    # An underflow is at worst multiplied by all the factors that follow it.
    degree = max(sum(term.degrees) for term in system.terms)
    return _ROUNDING * moves + TINY * (2 + far.sum() + inputs.sum()) ** (2 * degree)
