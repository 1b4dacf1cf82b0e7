"""The checker of regions. It takes every float as an exact number, and computes with enclosures.

Put x = center + T y and r = |y|, let the input be u + δu with ‖δu‖ ≤ ū, and write
q(y) = Σ q_i y_i². With W = 2 TᵀEᵀP, multiplying the model by yᵀW gives, exactly,

    v' = −yᵀQy + yᵀd + yᵀB̃ δu + Σ δu_i yᵀÑ_i y + the share of the nonlinear terms.

`quadratic` or `nonlinear` bounds that share against q(y), and `constants` the other terms, so that

    v' ≤ q(y) (β / r − decay + α r + …).

`radii_hold` checks the sign of that bracket on the claimed shell. A map has a `Step` in its place.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from .._base.rational import rationals
from .._model.field import Blocks
from .._model.system import is_quadratic_flow
from .._model.terms import Degrees
from . import exact
from .against import by_power, forcing_bound
from .bracket import Bracket, Step, Strength
from .claims import RegionClaim
from .eigenvalues import eigenvalue_range, gershgorin, relative_to, spectral_norm
from .enclosure import Enclosure, Operand, concatenate, quietly
from .model import Number, around, exact_drift, groups, substituted
from .nonlinear import NonlinearTerms
from .precise import Precise, precise, product, rounded
from .quadratic import QuadraticTerm

# The share of a constant that rounding may take. Radii lie 1e-9 inside the roots, and the strict
# pass has room to spare in that, so a claim does not depend on the BLAS that it was made with.
_QUICK, _STRICT = 1e-6, 1e-11


@dataclass(frozen=True)
class Constants:
    """Bounds that hold for every state, rounded outwards."""

    bracket: Bracket | Step
    v_low: float  # v_low r² ≤ v
    v_high: float  # v ≤ v_high r²
    v_per_ball: float  # v ≤ v_per_ball ‖x − center‖²
    ball_per_v: float  # ‖x − center‖² ≤ ball_per_v v


@quietly
def holds(claim: RegionClaim) -> bool:
    """Whether all of the claim is proved."""
    system, certificate = claim.system, claim.certificate
    P, T, q = claim.P, certificate.T, certificate.q
    try:
        if not is_quadratic_flow(system):
            strength = NonlinearTerms(system, claim.center, claim.u, P, T, q).strength(certificate)
        for tolerance in (_QUICK, _STRICT):
            sharpens = tolerance == _QUICK or certificate.kind in ("J", "sos")
            if is_quadratic_flow(system) and sharpens:
                strength = Strength(QuadraticTerm(system, P, T, q, tolerance).bound(certificate))
            if radii_hold(claim, constants(claim, strength, tolerance)):
                return witness_holds(claim)
    except (ValueError, IndexError, OverflowError):  # a wrong shape, a NaN, a matrix not definite
        pass
    return False


def radii_hold(claim: RegionClaim, k: Constants) -> bool:
    if not (0 <= claim.rho_inner < claim.rho and k.v_low > 0 and claim.ball_radius >= 0):
        return False
    roots = Enclosure(np.array([k.v_high, k.v_low, k.v_per_ball, k.ball_per_v])).sqrt()
    shell = np.array([claim.rho_inner, claim.rho]) / roots[:2]
    ball, inner_ball = (roots[2:] * np.array([claim.ball_radius, claim.rho_inner])).upper()
    return bool(
        k.bracket.is_negative(shell.lower()[0], shell.upper()[1])
        and ball <= claim.rho
        and inner_ball <= claim.inner_ball_radius
    )


@quietly
def witness_holds(claim: RegionClaim) -> bool:
    if claim.witness is None:
        return claim.rho_upper == inf
    system, x = claim.system, claim.witness
    unit = (Enclosure(x) - claim.center).unit()  # a far witness has a v that overflows
    # The gradient finds a worse input only if the model is affine in it. Otherwise u must do.
    ubar = claim.input_bound if all(term.inputs <= 1 for term in system.terms) else 0.0
    arithmetics: tuple[Number, ...] = rounded, precise
    for number in arithmetics:
        z = system.E @ ((number(x) - claim.center) * (1 / unit))
        Pz = claim.P @ z
        blocks = around(system, x, claim.u, (0, 1), number)
        drift, B = blocks[0, 0][:, 0], blocks[0, 1]
        # A map's step Δ changes v by 2 (z + Δ / 2)ᵀPΔ, and an input by at least 2 (z + Δ)ᵀPB δu.
        half = claim.P @ drift * (0.5 / unit) if system.dt else 0.0
        root = rounded(z @ Pz).sqrt() * unit
        push = rounded((Pz + half + half) @ B).norm() * ubar
        placed = claim.rho_inner < root.lower() and root.upper() <= claim.rho_upper
        rate = rounded((Pz + half) @ drift) + push
        if rate.upper() < 0 or (placed and rate.lower() >= 0):
            return bool(rate.lower() >= 0)
    if system.dt:
        return False
    offset = (rationals(x) - rationals(claim.center)) / rationals(unit)
    weighted = exact.applied(claim.P, exact.applied(system.E, offset))
    rates = weighted[None] @ exact_drift(system, x, claim.u, np.arange(system.n))
    return bool(placed and (exact.enclosed(rates) + push).rounded().lower() >= 0)


@quietly
def constants(claim: RegionClaim, strength: Strength, tolerance: float = _QUICK) -> Constants:
    """The constants, given those of the nonlinear terms."""
    system, P, norm, ubar = claim.system, claim.P, claim.norm, claim.input_bound
    T, q = claim.certificate.T, claim.certificate.q
    fits = T.shape == P.shape == norm.shape == q.shape * 2 == claim.center.shape * 2
    if not (fits and (P == P.T).all() and (norm == norm.T).all() and (q > 0).all() and ubar >= 0):
        raise ValueError("the claim is malformed")
    blocks = around(system, claim.center, claim.u, (1, int(ubar > 0)))
    _sharpen(blocks[0, 0][:, 0], claim, tolerance)
    left = product(T.T, system.E.T, P)  # W / 2
    M = product(left, system.E, T).rounded()
    bracket = (_step if system.dt else _bracket)(claim, strength, left, blocks)
    # Nothing cancels in a diagonal norm.
    ball = precise(norm) if np.triu(norm, 1).any() else rounded(norm)
    v_per_ball = eigenvalue_range(product(system.E.T, P, system.E), ball)[1]
    ball_per_v = eigenvalue_range(T.T @ ball @ T, M)[1]
    if not (v_per_ball < inf and ball_per_v < inf):
        raise ValueError("a matrix that must be positive definite is not")
    return Constants(bracket, *map(float, (*gershgorin(M), v_per_ball, ball_per_v)))


def decay_form(claim: RegionClaim, left: Precise, A: Precise) -> Enclosure:
    """Q relative to diag(q), where a linear part A changes v by −yᵀQy."""
    system, T, q = claim.system, claim.certificate.T, claim.certificate.q
    if system.dt:
        Q = product(left, system.E, T) - product(T.T, A.T, claim.P, A, T)
    else:
        Q = -((form := product(left, A, T)) + form.T)
    return relative_to(Q.rounded(), q)


def _bracket(claim: RegionClaim, strength: Strength, left: Precise, blocks: Blocks) -> Bracket:
    q, t, ubar = claim.certificate.q, claim.certificate.t, claim.input_bound

    def forcing(block: Precise, t: float) -> Enclosure:
        if block.rounded().is_zero():
            return Enclosure(0.0)
        half = (left @ block).rounded()
        return forcing_bound(half, q, half.norm().upper(), t)

    decay = gershgorin(decay_form(claim, left, blocks[1, 0]))[0]
    sizes: Blocks = {(0, 0): forcing(blocks[0, 0], t[0]), (1, 0): -decay}
    if ubar > 0:
        sizes[0, 1] = forcing(blocks[0, 1], t[1])
    if (1, 1) in blocks:
        # |Σ δu_i zᵀS_i z| ≤ ū ‖S‖ |z|², where S stacks the S_i.
        N = blocks[1, 1].reshape(len(q), -1, len(q)).transpose(1, 0, 2)
        parts = (N[some] for some in groups(np.arange(len(N)), prod(N.shape)))
        stack = concatenate([decay_form(claim, left, part).reshape(-1, len(q)) for part in parts])
        sizes[1, 1] = spectral_norm(stack)
    alpha, gamma, reach, norms = strength
    sharp = ((2, 0), alpha), ((3, 0), gamma)
    return Bracket(_powers([*sizes.items(), *sharp, *norms.items()], ubar), reach)


def _step(claim: RegionClaim, strength: Strength, left: Precise, blocks: Blocks) -> Step:
    """Any z has zᵀPz ≤ |left z|² / v_low, because it is E T y for some y."""
    T, q = claim.certificate.T, claim.certificate.q
    decay = float(gershgorin(decay_form(claim, left, blocks[1, 0]))[0])
    v_low, v_high = gershgorin(product(left, claim.system.E, T).rounded())
    if not v_low > 0:
        raise ValueError("a matrix that must be positive definite is not")

    def size(degrees: Degrees) -> Enclosure:
        block = (left @ substituted(blocks[degrees], *[T] * degrees[0])).rounded()
        return Enclosure(0.0 if block.is_zero() else spectral_norm(block))

    alpha, gamma, reach, norms = strength
    sizes: Blocks = {**norms, **{key: size(key) for key in blocks if key != (1, 0)}}
    w = _powers([(key, size / Enclosure(v_low)) for key, size in sizes.items()], claim.input_bound)
    rate = float((Enclosure(float(q.min())) / v_high).lower())
    return Step(Bracket((0.0, -decay, alpha, gamma), reach), rate, w)


def _powers(sizes: Iterable[tuple[Degrees, Operand]], ubar: float) -> tuple[float, ...]:
    """Upper bounds on the coefficients of Σ size · ūᵏ r^d, up to the last that is not zero."""
    powers = by_power(sizes, ubar).tolist()
    while len(powers) > 2 and powers[-1] == 0:
        powers.pop()
    return tuple(powers)


def _sharpen(drift: Precise, claim: RegionClaim, tolerance: float) -> None:
    """At an equilibrium the drift cancels. Rows that lost too many digits are redone exactly."""
    vague = np.flatnonzero(drift.lo.rad > tolerance * np.abs(drift.mid))
    if vague.size:
        drift.fill(vague, exact.enclosed(exact_drift(claim.system, claim.center, claim.u, vague)))
