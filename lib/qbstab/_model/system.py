"""The polynomial system, and the systems derived from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.arrays import EPS, Array, MatrixLike, number, real_array, square, states, vector
from .._base.errors import ModelError, NotCertifiable
from .conserved import blame_conserved, conserved_by
from .field import Blocks, drift, expanded, forcing, input_vector, linear_part, solve, summed
from .matrices import as_inputs, as_nonlinear, as_others, require_invertible
from .terms import NAMED, Term, fed_back, require_room

_NEWTON_STEPS = 100


@dataclass(frozen=True)
class Notes:
    """What is known of where a system came from. No proof reads it."""

    doubts: tuple[str, ...] = ()  # what `load` could not settle; they stand beside every verdict
    account: tuple[str, ...] = ()  # what `load` read as what; not true of a derived system


@dataclass(frozen=True, eq=False, init=False, repr=False)
class QBSystem:
    """The immutable system E x' = A x + H (x⊗x) + G (x⊗x⊗x) + Σ u_i N_i x + B u + c.

    With n states and m inputs: A and E are (n, n), H is (n, n²), B is (n, m), N is one (n, n)
    matrix per input, c is (n,), and G is (n, n³) or (n, n, n, n). E defaults to the identity and
    the others to zero; the attribute G is then None. H and G may be sparse, and need not be
    symmetric. All numbers are kept as given, in doubles, because proofs refer to them.

    With a time step `dt`, the system is a map: the left side is E x⁺, the next state. Read x⁺ for
    x' in the methods below. Terms of any other degree, such as x⁴ or u², come from
    `from_monomials`, and are kept in `others`. `notes` holds what `load` has to say of the system.

    >>> import qbstab as qb
    >>> qb.QBSystem(A=-1, H=1, B=1)  # x' = −x + x² + u
    QBSystem(x' = A x + H (x⊗x) + B u; n = 1, m = 1)
    >>> qb.QBSystem(A=2.5, H=-2.5, dt=1).equilibrium(near=0.7).round(6).tolist()
    [0.6]
    """

    A: Array
    H: Array | sp.csr_array
    E: Array
    B: Array
    N: Array
    c: Array
    G: Array | None
    dt: float | None
    others: tuple[Term, ...]
    notes: Notes

    def __init__(
        self,
        A: MatrixLike,
        H: MatrixLike,
        E: MatrixLike = None,
        B: MatrixLike = None,
        N: MatrixLike = None,
        c: MatrixLike = None,
        G: MatrixLike = None,
        dt: float | None = None,
        *,
        others: Iterable[Term] = (),
        notes: Notes | None = None,
    ) -> None:
        A = np.atleast_2d(real_array("A", A))
        if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.size:
            raise ModelError(f"A has shape {A.shape}.", "Pass a square matrix that is not empty.")
        n = len(A)
        B, N = as_inputs(B, N, n)
        H, G = as_nonlinear(H, G, n)
        terms = {
            "A": A,
            "H": H,
            "E": square("E", np.eye(n) if E is None else E, n),
            "B": B,
            "N": N,
            "c": vector("c", np.zeros(n) if c is None else c, n),
            "G": G,
            "dt": None if dt is None else number("dt", dt) or None,  # python-control's 0
            "others": as_others(others, n, len(N)),
            "notes": notes or Notes(),
        }
        for name, term in terms.items():
            object.__setattr__(self, name, term)
        if E is not None:
            require_invertible("E", self.E)

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.B.shape[1]

    @property
    def terms(self) -> tuple[Term, ...]:
        """The blocks that add up to the right side. Two may have the same degrees."""
        terms = [Term(self.A, 1), Term(self.H)]
        if self.G is not None:
            terms.append(Term(self.G, 3))
        if self.N.any():
            terms.append(Term(self.N.swapaxes(0, 1).reshape(self.n, -1), 1, 1))
        if self.m:
            terms.append(Term(self.B, 0, 1))
        return *terms, Term(self.c[:, None], 0), *self.others

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy goes through the constructor, so that it is read-only too."""
        return partial(QBSystem, **vars(self)), ()

    def __repr__(self) -> str:
        linear, *others = self.terms
        names = dict.fromkeys(str(term) for term in others if term.count)
        right = " + ".join([str(linear), *names])
        left = "x⁺" if self.dt else "x'"
        if not np.array_equal(self.E, np.eye(self.n)):
            left = f"E {left}"
        step = f", dt = {self.dt:g}" if self.dt else ""
        return f"QBSystem({left} = {right}; n = {self.n}, m = {self.m}{step})"

    def rhs(self, x: MatrixLike, u: MatrixLike = None) -> Array:
        """x' = E⁻¹ (A x + H (x⊗x) + G (x⊗x⊗x) + Σ u_i N_i x + B u + c + any other terms).

        x is (n,), or (n, k) for k states at once. u is (m,) and defaults to zero.
        """
        return solve(self, forcing(self, states("x", x, self.n), input_vector(self, u)))

    def jacobian(self, x: MatrixLike, u: MatrixLike = None) -> Array:
        """∂x'/∂x, of shape (n, n), at x (n,) and u (m,)."""
        return solve(self, linear_part(self, vector("x", x, self.n), input_vector(self, u)))

    def symmetrized(self) -> QBSystem:
        """The same dynamics, with H (x⊗z) = H (z⊗x), and G symmetric likewise."""
        return from_blocks(self, summed(term.symmetrized() for term in self.terms))

    def closed_loop(self, K: MatrixLike) -> QBSystem:
        """The system under u = K x + w, with K of shape (m, n) and w its new input.

        A gains B K, and H gains Σ K_i ⊗ N_i, where K_i is row i of K.
        """
        K = np.atleast_2d(real_array("K", K))
        if K.shape != (self.m, self.n):
            raise ModelError(f"K has shape {K.shape}.", f"Pass shape {(self.m, self.n)}.")
        H = self.H
        for i in range(self.m):
            H = H + sp.kron(sp.csr_array(K[i : i + 1]), sp.csr_array(self.N[i]), format="csr")
        for term in self.others:
            require_room(self.n, self.m, (term.degree + term.inputs, 0))
        fed = (part for term in self.others for part in fed_back(term, K, term.inputs))
        closed = changed(self, A=self.A + self.B @ K, H=H, others=fed)
        return from_blocks(self, summed(closed.terms))

    def shifted(self, center: MatrixLike, u: MatrixLike = None) -> QBSystem:
        """The system for the deviations of the state from `center` (n,) and the input from u (m,).

        A becomes E times the Jacobian there, H gains G's quadratic part, column i of B gains
        N_i center, and c becomes the drift at the centre: zero up to rounding at an equilibrium.
        """
        center, u = vector("center", center, self.n), input_vector(self, u)
        if not (center.any() or u.any() or self.others):
            return self
        blocks = expanded(summed(self.terms), center, u)
        return from_blocks(self, blocks | {(0, 0): drift(self, center, u)[:, None]})

    def projected(self, V: MatrixLike, W: MatrixLike = None) -> QBSystem:
        """The reduced system for x ≈ V z, with the equations multiplied by Wᵀ.

        V and W are (n, r), and W = V by default (Galerkin). The new matrices are WᵀAV,
        WᵀH (V⊗V), WᵀEV, WᵀB, WᵀN_iV, Wᵀc and WᵀG (V⊗V⊗V).
        """
        V = real_array("V", V)
        W = V if W is None else real_array("W", W)
        if V.ndim != 2 or len(V) != self.n or not V.size:
            remedy = f"Pass ({self.n}, r): a column for each mode."
            raise ModelError(f"V has shape {V.shape}.", remedy)
        if W.shape != V.shape:
            raise ModelError(f"W has shape {W.shape}.", f"Pass the shape of V, {V.shape}.")
        r = V.shape[1]
        terms = (Term(t.transformed(W.T, V).reshape(r, -1), *t.degrees) for t in self.terms)
        return from_terms(terms, r, self.m, W.T @ self.E @ V, self.dt, Notes(self.notes.doubts))

    def conserved(self) -> Array:
        """The linear quantities wᵀx that no trajectory changes, under any input: a w in each row.

        They are conserved up to rounding. Their level sets are invariant, so the equilibria come
        in families, and none attracts its neighbours. `assess` works on the level set of a run.
        """
        return conserved_by(self)

    def equilibrium(self, near: MatrixLike = None, u: MatrixLike = None) -> Array:
        """The state (n,) of rest that Newton's method reaches from `near` (n,), or from 0.

        u (m,) is a constant input. Raises `NotCertifiable` if the method does not converge.
        """
        start = np.zeros(self.n) if near is None else vector("near", near, self.n)
        if (found := _newton(self, start, input_vector(self, u))) is not None:
            return found
        where = "the origin" if near is None else "the given guess"
        cause = f"No equilibrium found: from {where}, Newton's method does not converge."
        blame_conserved(self, cause)
        remedy = "Pass another guess as {} or another constant input as {}, or use {}, which "
        raise NotCertifiable(cause, remedy + "needs no equilibrium.", "near", "u", "trap")


@np.errstate(all="ignore")
def _newton(system: QBSystem, start: Array, u: Array) -> Array | None:
    """A zero of the drift. None if a Jacobian is singular, or the steps do not settle."""
    x, previous = start.copy(), np.inf
    for _ in range(_NEWTON_STEPS):
        size = np.abs(x).max()
        # Newton's method only creeps towards a zero entry; an exact zero proves more.
        snapped = np.where(np.abs(x) < EPS * max(size, np.abs(start).max()), 0.0, x)
        for candidate in (x, snapped):
            if not drift(system, candidate, u).any():
                return candidate
        slope = linear_part(system, x, u) - (system.E if system.dt else 0)
        try:
            step = np.linalg.solve(slope, drift(system, x, u))
        except np.linalg.LinAlgError:
            break
        length = np.abs(step).max()
        if previous <= length <= 1e-7 * size:
            return x
        x, previous = x - step, length
    return None


def from_terms(
    terms: Iterable[Term],
    n: int,
    m: int,
    E: MatrixLike = None,
    dt: float | None = None,
    notes: Notes | None = None,
) -> QBSystem:
    """Nothing is added up: the first block of each kind becomes A, H, …, and the rest `others`."""
    parts: dict[str, Any] = {}
    others = []
    for term in terms:
        name = NAMED.get(term.degrees)
        if name is None or name in parts:
            others.append(term)
        else:
            parts[name] = term.tensor().swapaxes(0, 1) if name == "N" else term.matrix
    parts = {"A": np.zeros((n, n)), "H": None, "B": np.zeros((n, m))} | parts
    return QBSystem(**parts, E=E, dt=dt, others=others, notes=notes)


def from_blocks(like: QBSystem, blocks: Blocks) -> QBSystem:
    """Another right side, for the same E, inputs, time step and doubts."""
    terms = (Term(block, *degrees) for degrees, block in blocks.items())
    return from_terms(terms, like.n, like.m, like.E, like.dt, Notes(like.notes.doubts))


def changed(system: QBSystem, **arguments: Any) -> QBSystem:
    """A copy with these arguments of the constructor. It loses no term, time step or doubt."""
    return replace(system, notes=Notes(system.notes.doubts), **arguments)


def noted(system: QBSystem, **notes: Any) -> QBSystem:
    """A copy with these of its `Notes` replaced."""
    return replace(system, notes=replace(system.notes, **notes))


def is_quadratic_flow(system: QBSystem) -> bool:
    """Whether this is the paper's class: continuous in time, and H is all that is not bilinear."""
    bilinear = all(max(term.degrees) <= 1 for term in system.others)
    return bilinear and system.G is None and not system.dt


def require_system(system: QBSystem) -> None:
    if not isinstance(system, QBSystem):
        raise ModelError(
            f"Expected a QBSystem, not {type(system).__name__}.",
            "Build one with qbstab.QBSystem(A, H), or read one with qbstab.load(path).",
        )


def require_quadratic_flow(system: QBSystem, what: str) -> None:
    require_system(system)
    unnamed = any(term.degrees not in NAMED for term in system.others)
    if system.dt or unnamed or system.G is not None:
        fault = "has terms beyond H, B and N" if unnamed else "has a cubic term G"
        fault = "is a map (it has dt)" if system.dt else fault
        cause = f"{what} is for quadratic models in continuous time, and this one {fault}."
        raise ModelError(cause, "Use {} with its default method.", "certify")
