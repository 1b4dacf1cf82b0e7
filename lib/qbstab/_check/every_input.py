"""When a region for one positive input bound implies one for every bound."""

from math import inf

from .._model.system import is_quadratic_flow
from .._model.terms import NAMED
from .claims import RegionClaim
from .exact import is_skew
from .nonlinear import NonlinearTerms
from .quadratic import is_lossless


def holds_for_every_input(claim: RegionClaim) -> bool:
    """Given that the claim holds: whether v falls far out, however large B δu and N δu are."""
    system, P, hints = claim.system, claim.P, claim.certificate
    if not any(term.inputs and term.count for term in system.terms):
        return True
    if any(term.degrees not in NAMED or term.inputs for term in system.others):
        return False
    if is_quadratic_flow(system):
        return is_lossless(system, P) and all(is_skew(system.E.T, P, N) for N in system.N)
    terms = NonlinearTerms(system, claim.center, claim.u, P, hints.T, hints.q)
    alpha, gamma, reach, norms = terms.strength(hints)
    return reach == inf and not norms and (gamma < 0 or not (alpha or gamma or system.N.any()))
