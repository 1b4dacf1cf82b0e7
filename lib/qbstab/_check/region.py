"""The checker of regions. It takes every float as an exact number, and computes with enclosures.

Put x = center + T y and r = |y|, let the input be u + δu with ‖δu‖ ≤ ū, and write
q(y) = Σ q_i y_i². With W = 2 TᵀEᵀP, multiplying the model by yᵀW gives, exactly,

    v' = −yᵀQy + yᵀd + yᵀB̃ δu + Σ δu_i yᵀÑ_i y + the share of the nonlinear terms.

`nonlinear` bounds that share against q(y), and `constants` the other terms, so that

    v' ≤ q(y) (β / r − decay + α r + …).

`radii_hold` checks the sign of that bracket on the claimed shell. A map has a `Step` in its place.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.rational import rationals
from .._model.field import Blocks, contracted, expanded, summed
from .._model.system import QBSystem, is_quadratic_flow
from .._model.terms import NAMED, Degrees, substituted
from .against import by_power
from .bracket import Bracket, Step, Strength
from .claims import RegionClaim
from .eigenvalues import eigenvalue_range, gershgorin, length, relative_to, spectral_norm
from .enclosure import TINY, Enclosure, Operand, concatenate, quietly
from .model import Number, applied, around, coefficients, enclosed, exact_drift, groups
from .nonlinear import QUICK, is_lossless, terms_of
from .precise import Precise, precise, product, rounded

# The share of a constant that rounding may take in a second pass. Radii lie 1e-9 inside the roots,
# and this has room to spare in that, so a claim does not depend on the BLAS that it was made with.
_STRICT = 1e-11
_ROUNDING = 1.001  # of a sum of products of non-negative floats, of any size that fits in memory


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
    try:
        for tolerance in (QUICK, _STRICT):
            strength = terms_of(claim, tolerance).strength(claim.certificate)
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
    weighted = applied(claim.P, applied(system.E, offset))
    rates = weighted[None] @ exact_drift(system, x, claim.u, np.arange(system.n))
    return bool(placed and (enclosed(rates) + push).rounded().lower() >= 0)


@quietly
def constants(claim: RegionClaim, strength: Strength, tolerance: float = QUICK) -> Constants:
    """The constants, given those of the nonlinear terms."""
    system, P, norm, ubar = claim.system, claim.P, claim.norm, claim.input_bound
    T, q = claim.certificate.T, claim.certificate.q
    fits = T.shape == P.shape == norm.shape == q.shape * 2 == claim.center.shape * 2
    if not (fits and (P == P.T).all() and (norm == norm.T).all() and (q > 0).all() and ubar >= 0):
        raise ValueError("the claim is malformed")
    blocks = around(system, claim.center, claim.u, (1, int(ubar > 0)))
    # At an equilibrium the drift cancels. Rows that lost too many digits are redone exactly.
    drift = blocks[0, 0][:, 0]
    vague = np.flatnonzero(drift.lo.rad > tolerance * np.abs(drift.mid))
    if vague.size:
        drift.fill(vague, enclosed(exact_drift(system, claim.center, claim.u, vague)))
    left = product(T.T, system.E.T, P)  # W / 2
    M = product(left, system.E, T).rounded()
    # Nothing cancels in a diagonal norm.
    ball = precise(norm) if np.triu(norm, 1).any() else rounded(norm)
    v_per_ball = eigenvalue_range(product(system.E.T, P, system.E), ball)[1]
    ball_per_v = eigenvalue_range(T.T @ ball @ T, M)[1]
    v_low, v_high = map(float, gershgorin(M))
    if not (v_low > 0 and v_per_ball < inf and ball_per_v < inf):
        raise ValueError("a matrix that must be positive definite is not")
    if system.dt:
        bracket: Bracket | Step = _step(claim, strength, left, blocks, v_low, v_high)
    else:
        bracket = _bracket(claim, strength, left, blocks)
    return Constants(bracket, v_low, v_high, float(v_per_ball), float(ball_per_v))


@quietly
def contracts(claim: RegionClaim) -> bool:
    """For a claim that holds: whether, under u, its inner set draws all its runs together.

    The difference Δ of two runs obeys E Δ' = J Δ, where J is the mean of the Jacobian between them.
    The inner set is convex, so J lies in any enclosure of the Jacobian over it. If every matrix
    there makes v(Δ) fall, the model is a contraction on that set, which has one equilibrium.
    """
    system, T = claim.system, claim.certificate.T
    left = product(T.T, system.E.T, claim.P)
    v_low = gershgorin(product(left, system.E, T).rounded())[0]
    widths = (claim.rho_inner / Enclosure(v_low).sqrt() * length(T, axis=1)).upper()
    J = around(system, claim.center, claim.u, (1, 0))[1, 0]
    J = J + precise(Enclosure(np.zeros(J.shape), _variation(system, claim.center, claim.u, widths)))
    return bool(eigenvalue_range(_decay_form(claim, left, J))[0] > 0)


def holds_for_every_input(claim: RegionClaim) -> bool:
    """For a claim that holds for one ū > 0: whether v falls far out, however large ū is."""
    system, P = claim.system, claim.P
    if not any(term.inputs and term.count for term in system.terms):
        return True
    if any(term.degrees not in NAMED or term.inputs for term in system.others):
        return False
    if is_quadratic_flow(system):
        shares_of_N = (coefficients(system.E.T, P, N, degree=2) for N in system.N)
        return is_lossless(system, P) and not any(shares_of_N)
    alpha, gamma, reach, norms = terms_of(claim).strength(claim.certificate)
    return reach == inf and not norms and (gamma < 0 or not (alpha or gamma or system.N.any()))


def _decay_form(claim: RegionClaim, left: Precise, A: Precise) -> Enclosure:
    """Q relative to diag(q), where a linear part A changes v by −yᵀQy."""
    system, T, q = claim.system, claim.certificate.T, claim.certificate.q
    if system.dt:
        Q = product(left, system.E, T) - product(T.T, A.T, claim.P, A, T)
    else:
        form = product(left, A, T)
        Q = -(form + form.T)
    return relative_to(Q.rounded(), q)


def _bracket(claim: RegionClaim, strength: Strength, left: Precise, blocks: Blocks) -> Bracket:
    q, t, ubar = claim.certificate.q, claim.certificate.t, claim.input_bound
    decay = gershgorin(_decay_form(claim, left, blocks[1, 0]))[0]
    sizes: Blocks = {(0, 0): _forcing_bound(left, blocks[0, 0], q, t[0]), (1, 0): -decay}
    if ubar > 0:
        sizes[0, 1] = _forcing_bound(left, blocks[0, 1], q, t[1])
    if (1, 1) in blocks:
        # |Σ δu_i zᵀS_i z| ≤ ū ‖S‖ |z|², where S stacks the S_i.
        N = blocks[1, 1].reshape(len(q), -1, len(q)).transpose(1, 0, 2)
        parts = groups(np.arange(len(N)), len(q) ** 2)
        stack = concatenate([_decay_form(claim, left, N[some]) for some in parts])
        sizes[1, 1] = spectral_norm(stack.reshape(-1, len(q)))
    sharp = ((2, 0), strength.alpha), ((3, 0), strength.gamma)
    return Bracket(_powers([*sizes.items(), *sharp, *strength.norms.items()], ubar), strength.reach)


def _forcing_bound(left: Precise, block: Precise, q: Array, t: float) -> Enclosure:
    """β with 2 r |Fᵀy| ≤ β q(y) for F = left block, from 2 r |Fᵀy| ≤ s r² + |Fᵀy|² / s."""
    if block.rounded().is_zero():
        return Enclosure(0.0)
    F = (left @ block).rounded()
    size, weight = F.norm().upper(), Enclosure(abs(t))  # s is their product
    unit = F / size
    form = weight * np.eye(len(q)) + unit @ unit.T / weight
    return Enclosure(eigenvalue_range(relative_to(form, q))[1]) * size


def _step(
    claim: RegionClaim, strength: Strength, left: Precise, blocks: Blocks, low: float, high: float
) -> Step:
    """For low r² ≤ v ≤ high r². Any z has zᵀPz ≤ |left z|² / low, as it is E T y for some y."""
    T, q = claim.certificate.T, claim.certificate.q
    decay = float(gershgorin(_decay_form(claim, left, blocks.pop((1, 0))))[0])
    sizes: Blocks = dict(strength.norms)
    for degrees, block in blocks.items():
        X = (left @ substituted(block, *[T] * degrees[0])).rounded()
        sizes[degrees] = 0.0 if X.is_zero() else spectral_norm(X)
    w = _powers([(key, size / Enclosure(low)) for key, size in sizes.items()], claim.input_bound)
    rate = float((Enclosure(q.min()) / high).lower())
    return Step(Bracket((0.0, -decay, strength.alpha, strength.gamma), strength.reach), rate, w)


def _powers(sizes: Iterable[tuple[Degrees, Operand]], ubar: float) -> tuple[float, ...]:
    """Upper bounds on the coefficients of Σ size · ūᵏ r^d, up to the last that is not zero."""
    powers = by_power(sizes, ubar).tolist()
    while len(powers) > 2 and powers[-1] == 0:
        powers.pop()
    return tuple(powers)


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
