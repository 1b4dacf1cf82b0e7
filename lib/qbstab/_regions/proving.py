"""From one centre and one P to the draft of a region. Every search for regions ends here.

1. Bound α, the strength of the nonlinear terms, in floating point (`bounds.alpha`).
2. Let the checker redo that and the other terms of v' from the user's matrices (`_check.region`).
3. Take the radii from the roots of the checker's bracket, so that a poor step 1 only shrinks them.
4. Add a witness: a state just outside at which v' ≥ 0.

In the form's coordinates y, v = r² with r = |y|. A flow's bracket, β / r − decay + α r + …, has β
for the forcing; a map's is a `Step`. A shell is a range of r where it is negative, so v falls.
A family takes these steps at each corner of its range, and keeps the shell that they share.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from flint import fmpq_poly

from .._base.arrays import EPS
from .._base.errors import NotCertifiable
from .._base.rational import rational
from .._check import region as check
from .._check.bracket import Bracket, Step, Strength
from .._check.claims import Certificate, RegionClaim
from .._model.field import forcing
from .._model.system import is_quadratic_flow
from .._results.claim import Region
from .bounds.alpha import alpha_bound
from .bounds.normal_form import NormalForm
from .search.estimate import Terms
from .task import Task

_MARGIN = 1e-9  # by which a radius stays inside its root, for the roundings of the check
_ROOT_TOL = 1e-13  # far below that margin, and above a bisection's rounding
_SHARED_MARGIN = 1e-6  # each corner encloses the ratio of a ball to v a little differently
_WITNESS_MARGINS = 1e-9, 1e-6, 1e-4, 1e-2, 1.0  # beyond the root, until the checker sees the sign
_WITNESS_RADII = (1 + 1e-6) * 2.0 ** np.arange(20)  # in those at which v stops falling unforced
_SHARES = 1 - 1e-6, 1 - 1e-3, 0.9, 1e-3, 1e-6  # of an input limit, until the proof holds
_MOST_INPUT, _MOST_RADIUS = 1e100, 1e280  # these and their inverses keep within the floats


def draft(task: Task, form: NormalForm) -> Region:
    """The region, not yet admitted. Raises if one of its conditions fails."""
    if not task.family:
        return Prover(task, form).draft(task.input_bound)
    claims = [Prover(task, corner).with_radii(task.input_bound) for corner in form.corners]
    outer = min(claims, key=lambda claim: claim.rho)
    inner = max(claim.rho_inner for claim in claims)
    if not inner < outer.rho:
        raise NotCertifiable("No region found: the ends of the range have none in common.")
    shared = replace(
        outer,
        system=task.system,
        family=task.family,
        weights=task.weights,
        corners=tuple(claim.certificate for claim in claims),
        converged=all(claim.converged for claim in claims),
        rho_inner=inner,
        ball_radius=min(claim.ball_radius for claim in claims) * (1 - _SHARED_MARGIN),
        inner_ball_radius=max(c.inner_ball_radius for c in claims) * (1 + _SHARED_MARGIN),
    )
    return Region(**vars(shared))


class Prover:
    """For one system. It bounds α once, for any input bound."""

    def __init__(self, task: Task, form: NormalForm) -> None:
        self.task, self.form, self.bound = task, form, alpha_bound(form, task)

    def draft(self, input_bound: float) -> Region:
        return Region(**vars(self._with_witness(self.with_radii(input_bound))))

    def with_radii(self, input_bound: float) -> RegionClaim:
        """The claim with its radii, or a refusal that says why there are none. Of two shells, a
        `uniform` form (for a global region) takes the outer one, and any other the inner one."""
        k, uniform = self._constants(input_bound), self.form.uniform
        if shells := _negative_shells(k.bracket):
            inner, rho = shells[-1 if uniform else 0] * np.sqrt([k.v_high, k.v_low])
            claim = replace(
                self._blank(input_bound),
                rho=float(rho),
                rho_inner=float(inner),
                ball_radius=float(rho / k.v_per_ball**0.5 * (1 - _MARGIN)),
                inner_ball_radius=float(inner * k.ball_per_v**0.5 * (1 + _MARGIN)),
            )
            if check.radii_hold(claim, k):
                return claim
        cause = f"No region found: {_obstacle(k.bracket, uniform)}."
        if input_bound and _negative_shells(self._constants(0.0).bracket):
            remedy = "Try a smaller {}; {} finds one."
            raise NotCertifiable(cause, remedy, "input_bound", "max_input")
        raise NotCertifiable(cause)

    def widest(self) -> tuple[float, Region]:
        """The input bound at which this certificate gives out, less a margin, and a region for it.
        If it is ∞, the region is for the bound 1."""

        def gives_out(input_bound: float) -> bool:
            return not _negative_shells(self._constants(input_bound).bracket)

        form, limit = self.form, np.inf
        if is_quadratic_flow(form.system):
            terms = self._strength.alpha, form.drift.beta, form.gain.beta, form.nu
            limit = float(Terms(*np.array(terms)).input_limit())
        elif gives_out(_MOST_INPUT):
            limit = _onset(gives_out, 1 / _MOST_INPUT, _MOST_INPUT)
        if limit == np.inf and check.holds_for_every_input(self._blank(1.0)):
            return limit, self.draft(1.0)
        limit = 1 / EPS if limit == np.inf else limit  # a term was lost in rounding
        for share in _SHARES:
            with suppress(NotCertifiable):
                return share * limit, self.draft(share * limit)
        return 0.0, self.draft(0.0)

    def _constants(self, input_bound: float) -> check.Constants:
        try:
            return check.constants(self._blank(input_bound), self._strength)
        except ValueError as error:
            raise NotCertifiable(f"No region found: {error}.", "Rescale the states.") from None

    @cached_property
    def _strength(self) -> Strength:
        strength = self.form.checked.strength(self._blank(0.0).certificate)
        if not is_quadratic_flow(self.form.system):
            return strength
        # Another BLAS rounds C differently, and its check must pass too.
        return Strength(strength.alpha + self.bound.rounding / 2)

    def _blank(self, input_bound: float) -> RegionClaim:
        """A claim with the hints for the checker, and its radii still to be filled in."""
        form, bound = self.form, self.bound
        t = np.array([form.drift.t, form.gain.t if input_bound else 1.0])
        hints = Certificate(form.T, form.q, bound.kind, bound.factor, bound.alpha, t, bound.joint)
        return RegionClaim(
            system=form.system,
            center=form.center,
            u=self.task.u,
            input_bound=input_bound,
            P=form.P,
            norm=self.task.norm,
            certificate=hints,
            method=bound.method,
            converged=bound.converged,
        )

    def _with_witness(self, claim: RegionClaim) -> RegionClaim:
        """Follow the worst direction out to where v' changes sign, and check that state."""
        form, direction, lower = self.form, self.bound.direction, self.bound.lower
        if direction is None or lower <= 0 or claim.rho == np.inf:
            return claim

        def rises(r: float) -> bool:
            """Whether v' ≥ 0 at radius r under the worst input (for a map, to first order)."""
            ahead = y = r * direction
            if form.has_only_H:  # by `lower`, which keeps the digits of a nearly lossless model
                change = form.q @ (y * y) * (lower * r - 1) + 2 * y @ form.d
            else:
                move = form.left @ forcing(form.local, form.T @ y, 0 * claim.u)
                ahead, change = (move, move @ move - y @ y) if form.is_map else (y, 2 * y @ move)
            push = np.linalg.norm(ahead @ form.B + (form.N @ y) @ ahead)
            return change + 2 * claim.input_bound * push >= 0

        if beyond := next(filter(rises, _WITNESS_RADII / lower), None):
            root = _onset(rises, claim.rho, beyond)
            for margin in _WITNESS_MARGINS:
                r = root * (1 + margin)
                state = claim.center + form.T @ direction * r
                found = replace(claim, witness=state, rho_upper=r * (1 + margin))
                if check.witness_holds(found):
                    return found
        return claim


def _onset(holds: Callable[[float], bool], low: float, high: float, tol: float = _MARGIN) -> float:
    """Where a condition that holds at `high` sets in, by bisection."""
    while high > (1 + tol) * low:
        middle = low**0.5 * high**0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)


def _negative_shells(bracket: Bracket | Step) -> list[tuple[float, float]]:
    """The ranges of r between its roots on which the bracket is negative, from the inside out."""
    try:
        if isinstance(bracket, Bracket):
            p = fmpq_poly([*map(rational, bracket.powers)])
        else:  # its factor is 1 where w (2 − w) = rate κ. This is r² times their difference
            r, w = fmpq_poly([0, 1]), fmpq_poly([*map(rational, bracket.w)])
            change = fmpq_poly([*map(rational, bracket.bracket.powers)])
            p = w * (2 * r - w) + rational(bracket.rate) * r * change
    except (OverflowError, ValueError):  # a bound is not finite
        return []
    ends = np.minimum([0, *_sign_changes(p), np.inf], bracket.reach)
    shells = ((low * (1 + _MARGIN), high * (1 - _MARGIN)) for low, high in pairwise(ends))
    return [shell for shell in shells if bracket.is_negative(*shell)]


def _sign_changes(p: fmpq_poly) -> list[float]:
    """For r > 0, clipped to the floats' range. p is monotone between those of its derivative.

    flint's own roots can take minutes where their sizes differ widely.
    """
    if p.degree() < 1:
        return []

    def has_sign(is_positive: bool, r: float) -> bool:
        return (p(rational(r)) > 0) == is_positive

    turns, (lowest, *_) = _sign_changes(p.derivative()), filter(None, p.coeffs())
    ends = [1 / _MOST_RADIUS, *turns, _MOST_RADIUS]
    signs = [lowest > 0, *(has_sign(True, r) for r in turns), p[p.degree()] > 0]
    changes = (i for i in range(1, len(ends)) if signs[i - 1] != signs[i])
    return [_onset(partial(has_sign, signs[i]), ends[i - 1], ends[i], _ROOT_TOL) for i in changes]


def _obstacle(bracket: Bracket | Step, uniform: bool) -> str:
    """Why there is no shell."""
    forcing = ", where the forcing is the input and the model's speed at the centre"
    if uniform:
        return "the cubic term does not pull the state inwards in every direction"
    if not (isinstance(bracket, Bracket) and len(bracket.powers) <= 3):
        return f"the forcing and the nonlinear terms together outweigh the decay{forcing}"
    if -np.inf < bracket.decay <= 0:
        return "the bilinear term outweighs the decay at this input bound"
    if 1 <= (load := 2 * np.sqrt(bracket.alpha * bracket.beta) / bracket.decay) < np.inf:
        times = f"{load:.3g} times{forcing}"
        return f"the forcing and the quadratic term together outweigh the decay {times}"
    return "P is too ill-conditioned for the proof, unless the states are rescaled"
