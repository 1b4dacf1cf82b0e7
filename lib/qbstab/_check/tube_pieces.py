"""The bracket of each piece of a tube. Every float counts as exact, and every result is enclosed.

With e = x − x̂ and an input û + δu, the model reads, exactly,

    E x' = f + J e + H̃(e, e) + B̃ δu + Σ δu_i Ñ_i e + any blocks of other degrees,

where all blocks are polynomials in time. On each piece put e = T y, r = |y| and
q(y) = Σ q_i y_i². T and q come from floating-point eigenvectors: bad ones give weak bounds, never
false ones. Each bound below is a convex function of a polynomial's value, so its worst case over
the Bernstein coefficients holds on the whole piece.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.limits import MODEL_DEGREE
from .._model.field import Blocks, contracted, expanded, summed
from .._model.system import QBSystem
from .._model.terms import Degrees, dense, substituted, symmetric
from .against import by_power, decay_weights, error_bound, pair_weights, sharp_bound
from .claims import TubeClaim
from .eigenvalues import eigenvalue_range, length, relative_to, spectral_norm, whitening
from .enclosure import TINY, Enclosure, Operand, gamma
from .tube_polynomials import Polynomial, constant, derivative, reciprocals

_LARGEST_RATE = 1e100  # of q and 1 / q, so that no weight underflows or overflows
_SHARES = 1 - 0.5 ** np.arange(1, 8, 0.5)  # of the least q; the best is from 1/2 to 1


class Pieces(NamedTuple):
    """Some pieces of a tube, along the second axis. The first holds the Bernstein coefficients."""

    times: Array  # (2, K)
    curve: Array  # (p + 1, K, n)
    inputs: Array  # (r + 1, K, m)
    P: Array  # (d + 1, K, n, n)
    phase: Array  # (1, K, n), and zero unless the tube is closed


class Constants(NamedTuple):
    """Numbers for each piece, along the last axis, and rounded to their safe side."""

    v_low: Array  # v_low r² ≤ v
    v_high: Array  # v ≤ v_high r²
    reach: Array  # ‖e‖ ≤ reach r
    push: Array  # the blocks without e add at most push · r to v', when integrated over the piece
    slip: Array  # |phase · e| ≤ slip r
    powers: Array  # of the `Bracket`, along the first axis


def model_blocks(system: QBSystem) -> Blocks:
    """What all pieces share: the blocks, enclosed, and symmetric in the state."""
    blocks = summed(system.terms, lambda matrix: Enclosure(dense(matrix)))
    return {key: constant(symmetric(block, system.n, key[0])) for key, block in blocks.items()}


def flow_constants(claim: TubeClaim, model: Blocks, pieces: Pieces) -> Constants:
    """v' ≤ q(y) times the bracket, in continuous time.

    Let L = TᵀEᵀP, M = L E T, k = the phase, and d = f − E x̂'. Since τ' = 1 + kᵀe,

        v' = yᵀ(M' + 2 L (J − E x̂' kᵀ) T) y + 2 yᵀL H̃(e, e) + (kᵀe) yᵀM'y
             + 2 yᵀL (d + all the other blocks).
    """
    E, n, ubar = claim.system.E, claim.system.n, claim.input_bound
    blocks = _around_curve(model, pieces.curve, pieces.inputs, ubar)
    lengths, k = Enclosure(pieces.times[1]) - pieces.times[0], pieces.phase[0][:, None, :]
    velocity = constant(E) @ derivative(pieces.curve[..., None], lengths)
    P, rate = Polynomial.of(pieces.P), derivative(pieces.P, lengths)
    J = blocks.pop((1, 0)) - velocity @ constant(k) if k.any() else blocks.pop((1, 0))
    T, q = _frame(E.T @ P.middle() @ E, -E.T @ (rate.middle() @ E + 2 * P.middle() @ J.middle()))

    def in_y(block: Polynomial, degree: int) -> Polynomial:
        return twice_L @ block.map(lambda terms: substituted(terms, *[T] * degree))

    ET, kT = E @ Enclosure(T), k @ Enclosure(T)
    L, M_rate = constant(ET.T) @ P, constant(ET.T) @ rate @ constant(ET)
    twice_L, (v_low, v_high) = L + L, eigenvalue_range(L.hull() @ ET)
    growth = eigenvalue_range(relative_to((M_rate + in_y(J, 1)).hull(), q))[1]
    C = in_y(blocks.pop((2, 0)), 2)
    if k.any():
        C = C + constant(kT.T) @ M_rate.reshape(1, n * n)
    sizes, pushes = [((1, 0), growth.max(0)), ((2, 0), _quadratic_size(C, q))], []
    blocks[0, 0] = blocks[0, 0] - velocity
    for degrees, block in blocks.items():
        X = in_y(block, degrees[0]).hull()
        sizes.append((degrees, _size(X, degrees, q).max(0)))
        if not degrees[0]:
            pushes.append((degrees, X.norm((-2, -1)).upper().max(0)))
    push = (by_power(pushes, ubar)[0] * lengths).upper()
    slip = kT.norm((-2, -1)).upper()
    reach = _reach(T, claim.norm)
    return Constants(v_low.min(0), v_high.max(0), reach, push, slip, by_power(sizes, ubar))


def map_constants(claim: TubeClaim, model: Blocks, pieces: Pieces) -> Constants:
    """If the bracket is negative wherever v = ℓ², then all of v ≤ ℓ² maps into v⁺ ≤ ℓ².

    Let |·|₊ be the norm of the next P, Q = M − (JT)ᵀP⁺JT, and d = f − E x̂⁺. Then

        √v⁺ ≤ |J e|₊ + b + ν r + h q(y) + g r q(y) + …,

    where b, ν, h, g, … bound the blocks of degree 0, 1, 2, 3, … in e, with d in place of f. The
    right side grows along each ray, so the boundary settles the ellipsoid. There |J e|₊ =
    √(ℓ² − yᵀQy) ≤ ℓ − yᵀQy / 2ℓ. Now multiply by 2ℓ ≤ 2 √v_high r, and use r² ≤ q(y) / (least q).
    """
    E, norm, ubar = claim.system.E, claim.norm, claim.input_bound
    P, following = pieces.P
    polynomials = _around_curve(model, pieces.curve[:1], pieces.inputs, ubar)
    blocks = {degrees: block.terms[0] for degrees, block in polynomials.items()}
    J, blocks[0, 0] = blocks.pop((1, 0)), blocks[0, 0] - E @ Enclosure(pieces.curve[1][..., None])
    T, q = _frame(E.T @ P @ E, E.T @ P @ E - J.T.mid @ following @ J.mid)

    ET, JT, scaled = E @ Enclosure(T), J @ T, T / Enclosure(q[:, None, :]).sqrt()
    M = ET.T @ P @ ET
    v_low, v_high = eigenvalue_range(M)
    decay = eigenvalue_range(relative_to(M - JT.T @ following @ JT, q))[0]
    V = Enclosure(whitening(following))
    R = V.T.mid @ following  # nearly V⁻¹, so that RᵀR is nearly P⁺
    low, high = eigenvalue_range(V.T @ following @ V, (R @ V).T @ (R @ V))
    factor = 2 * (Enclosure(np.where(low > 0, high, np.inf)) * v_high).sqrt()

    sizes: list[tuple[Degrees, Operand]] = [((1, 0), -decay)]
    for (d, k), block in blocks.items():
        factors = [T] * d if d < 2 else [*[T] * (d - 2), scaled, scaled]
        size = factor * spectral_norm(R @ substituted(block, *factors))
        sizes.append(((d, k), size / q.min(-1) if d < 2 else size))
    zero = np.zeros(len(q))
    return Constants(v_low, v_high, _reach(T, norm), zero + np.inf, zero, by_power(sizes, ubar))


def _around_curve(model: Blocks, curve: Array, inputs: Array, ubar: float) -> Blocks:
    """The blocks as polynomials in time, symmetric in e. Those with δu are left out if ū = 0."""
    x, u = (Polynomial.of(part[..., None]) for part in (curve, inputs))
    at_x = cache(lambda block: contracted(block, x, 1))  # by symmetry, any factor e is the last

    def contract(block: Polynomial, point: Polynomial, trailing: int) -> Polynomial:
        return at_x(block) if point is x else contracted(block, point, trailing)

    most = MODEL_DEGREE, MODEL_DEGREE if ubar else 0
    return expanded(model, x, u, most, contract)


def _size(X: Enclosure, degrees: Degrees, q: Array) -> Array:
    """s with |yᵀX (δ⊗y⊗…⊗y)| ≤ s |δ| r^(d − 1) q(y), for a block X of degree d in y."""
    *stack, n, columns = X.shape
    if degrees == (1, 1):
        # |Σ δu_i zᵀS_i z| ≤ ū ‖S‖ |z|², where S stacks the S_i.
        S = relative_to(X.reshape(*stack, n, -1, n).transpose(0, 1, 3, 2, 4), q[:, None])
        return spectral_norm((S + S.T).reshape(*stack, columns, n) * 0.5)
    weights, magnitude = decay_weights(q, degrees[0], columns), X.magnitude()
    sizes = [length((magnitude * (a * b)).reshape(*stack, -1), axis=-1) for a, b in weights]
    if degrees == (0, 1):  # worth a sharper bound, since ū can be large
        sizes.append(_input_size(X, q))
    return np.where(magnitude.any((-2, -1)), np.min(sizes, axis=0), 0.0)  # a run at rest has β = 0


def _input_size(X: Enclosure, q: Array) -> Array:
    """β with r |Xᵀy| ≤ β q(y). Let 0 < s < q_i, and divide row i of X by 2 √(s (q_i − s)).

    The norm of that is a β, since 2 √(s r² (q(y) − s r²)) ≤ q(y). Half the least q always serves
    as s, and the rows' lengths suggest a better one.
    """
    least = q.min(-1, keepdims=True)
    trials = np.multiply.outer(_SHARES, least)[:, None]
    guesses = (np.square(X.mid).sum(-1) / (trials * (q - trials))).sum(-1, keepdims=True)
    s = np.array(np.broadcast_arrays(least / 2, least * _SHARES[guesses.argmin(0)]))
    weights = 0.5 / ((Enclosure(q) - s) * s).sqrt()
    return spectral_norm(X * weights[..., None]).min(0)


def _quadratic_size(C: Polynomial, q: Array) -> Array:
    """α with C(y) ≤ α r q(y), for a tensor C. It is infinite if q is out of range.

    Add the three rotations of each entry, and give J_ijk the share q_j q_k / (3 pair_weights) of
    that, over √(q_j q_k). The shares of the rotations add up to 1, so J reproduces C.

    This is most of the checker's work, so it is done in plain floats. The sum is rounded twice,
    and `sharp_bound` has room for the rest.
    """
    count, n = q.shape
    X = C.terms.reshape(-1, count, n, n, n)
    J = X.mid + X.mid.transpose(0, 1, 3, 4, 2) + X.mid.transpose(0, 1, 4, 2, 3)
    J *= np.sqrt(q[:, None, :, None] * q[:, None, None, :]) / (3 * pair_weights(q))
    errors = X.rad.max(0) + gamma(2) * np.abs(X.mid).max(0) + TINY
    sizes = Enclosure(sharp_bound([J.reshape(-1, count, n * n, n)])[0]) + error_bound(errors, q)
    in_range = ((q > 1 / _LARGEST_RATE) & (q < _LARGEST_RATE)).all(-1)
    return np.where(in_range, (sizes * reciprocals(C.degree)[..., 0, 0]).upper().max(0), np.inf)


def _frame(M: Array, Q: Array) -> tuple[Array, Array]:
    """T and q ≥ 0 with TᵀMT ≈ I and TᵀQT ≈ diag(q), if both are definite."""
    V = whitening(M)
    S = V.mT @ (Q + Q.mT) @ V / 2
    q, rotation = np.linalg.eigh(np.where(np.isfinite(S), S, 0.0))
    return V @ rotation, np.abs(q)


def _reach(T: Array, norm: Array) -> Array:
    return Enclosure(eigenvalue_range(T.mT @ (norm @ Enclosure(T)))[1]).sqrt().upper()
