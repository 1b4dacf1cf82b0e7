"""From one centre and one P to the draft of a region. Every search for regions ends here.

1. Bound α, the strength of the nonlinear terms, in floating point (`bounds.alpha`).
2. Let the checker redo that and the other terms of v' from the user's matrices (`_check.region`).
3. Take the radii from the roots of the checker's bracket, so that a poor step 1 only shrinks them.
4. Add a witness: a state just outside at which v' ≥ 0.

A family takes these steps at each corner of its range, and keeps the shell that they share.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base.arrays import EPS
from .._base.errors import NotCertifiable
from .._check import region as check
from .._check.bracket import Strength
from .._check.claims import Certificate, RegionClaim
from .._check.every_input import holds_for_every_input
from .._check.nonlinear import NonlinearTerms
from .._model.field import forcing
from .._model.system import is_quadratic_flow
from .._results.region import Region
from .bounds.alpha import alpha_bound
from .bounds.bound import Bound
from .bounds.normal_form import NormalForm
from .bounds.shell import negative_shell, obstacle
from .search.estimate import Terms
from .task import Task

_MARGINS = 1e-9, 1e-6, 1e-3  # of the radii; the first serves unless the shell is thin
_WITNESS_MARGINS = 1e-9, 1e-6, 1e-4, 1e-2, 1.0  # beyond the root, until the checker sees the sign
_FARTHEST = 1e6  # of a witness, in distances at which v stops falling without forcing
_SHARES = 1 - 1e-6, 1 - 1e-3, 0.9, 1e-3, 1e-6  # of an input limit, until the proof holds
_SHARED_MARGIN = 1e-6  # each corner encloses the ratio of a ball to v a little differently
_INPUTS, _INPUT_TOL = (1e-100, 1e100), 1e-8  # for its bisection; the upper end stands for ∞


class Prover:
    """The steps for one normal form. They are costly, so each is taken once, and when needed."""

    def __init__(self, task: Task, form: NormalForm) -> None:
        self.task, self.form = task, form
        self.corners = [self if at is form else Prover(task, at) for at in form.corners]

    @cached_property
    def bound(self) -> Bound:
        return alpha_bound(self.form, self.task)

    def draft(self, input_bound: float) -> Region:
        """The region, not yet admitted. Raises if one of its conditions fails."""
        claims = [corner.with_radii(input_bound) for corner in self.corners]
        if self.task.family:
            return Region(**vars(self._shared(claims)))
        return Region(**vars(_with_witness(claims[0], self.form, self.bound)))

    def with_radii(self, input_bound: float) -> RegionClaim:
        """For one system: the ends of the shell, pulled inwards until the checker accepts them."""
        k = self._constants(blank := self._blank(input_bound))
        ends = negative_shell(k.bracket, outermost=self.form.uniform) or ()
        for margin in _MARGINS if ends and k.v_low > 0 else ():
            inner, rho = np.multiply(ends, np.sqrt([k.v_high, k.v_low])) * [1 + margin, 1 - margin]
            claim = replace(
                blank,
                rho=float(rho),
                rho_inner=float(inner),
                ball_radius=float(rho / k.v_per_ball**0.5 * (1 - margin)),
                inner_ball_radius=float(inner * k.ball_per_v**0.5 * (1 + margin)),
            )
            if check.radii_hold(claim, k):
                return claim
        raise NotCertifiable(f"No region found: {obstacle(k.bracket, self.form.uniform)}.")

    def widest(self) -> tuple[float, Region]:
        """For one system: the input bound at which this certificate gives out, less a margin, and
        a region for it. If it is ∞, the region is for the bound 1."""
        if is_quadratic_flow((form := self.form).system):
            terms = self._strength.alpha, form.drift.beta, form.gain.beta, form.nu
            limit = float(Terms(*np.array(terms)).input_limit())
        else:
            low, high = _INPUTS
            while high > (1 + _INPUT_TOL) * low:
                bracket = self._constants(self._blank(middle := (low * high) ** 0.5)).bracket
                low, high = (middle, high) if negative_shell(bracket) else (low, middle)
            limit = np.inf if high == _INPUTS[1] else low
        if limit == np.inf and holds_for_every_input(self._blank(1.0)):
            return limit, self.draft(1.0)
        limit = 1 / EPS if limit == np.inf else limit  # a term was lost in rounding
        for share in _SHARES:
            with suppress(NotCertifiable):
                return share * limit, self.draft(share * limit)
        return 0.0, self.draft(0.0)

    def _shared(self, claims: list[RegionClaim]) -> RegionClaim:
        outer = min(claims, key=lambda claim: claim.rho)
        if not (inner := max(claim.rho_inner for claim in claims)) < outer.rho:
            raise NotCertifiable("No region found: the ends of the range have none in common.")
        return replace(
            outer,
            system=self.task.system,
            family=self.task.family,
            weights=self.task.weights,
            corners=tuple(claim.certificate for claim in claims),
            converged=all(claim.converged for claim in claims),
            rho_inner=inner,
            ball_radius=min(claim.ball_radius for claim in claims) * (1 - _SHARED_MARGIN),
            inner_ball_radius=max(c.inner_ball_radius for c in claims) * (1 + _SHARED_MARGIN),
        )

    def _constants(self, blank: RegionClaim) -> check.Constants:
        try:
            return check.constants(blank, self._strength)
        except ValueError as error:
            raise NotCertifiable(f"No region found: {error}.", "Rescale the states.") from None

    @cached_property
    def _strength(self) -> Strength:
        checked, certificate = self.form.checked, self._blank(0.0).certificate
        if isinstance(checked, NonlinearTerms):
            return checked.strength(certificate)
        # Another BLAS rounds C differently, and its check must pass too.
        return Strength(checked.bound(certificate) + self.bound.rounding / 2)

    def _blank(self, input_bound: float) -> RegionClaim:
        """With its radii still to be filled in."""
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


def _with_witness(claim: RegionClaim, form: NormalForm, bound: Bound) -> RegionClaim:
    """Follow the worst direction out to where v' changes sign, and check that state."""
    if (direction := bound.direction) is None or bound.lower <= 0 or claim.rho == np.inf:
        return claim

    def rises(r: float) -> bool:
        """Under the worst input. For a map, as far as the input's first-order effect shows."""
        ahead = y = r * direction
        if form.has_only_H:  # by `lower`, which keeps the digits of a nearly lossless model
            change = form.q @ (y * y) * (bound.lower * r - 1) + 2 * y @ form.d
        else:
            move = form.left @ forcing(form.local, form.T @ y, 0 * claim.u)
            ahead, change = (move, move @ move - y @ y) if form.is_map else (y, 2 * y @ move)
        push = np.linalg.norm(ahead @ form.B + (form.N @ y) @ ahead)
        return change + 2 * claim.input_bound * push >= 0

    # With a cubic term v may fall again farther out, so no step skips the unforced root.
    low, high, root = claim.rho, claim.rho, (1 + _MARGINS[1]) / bound.lower
    while not rises(high):
        low, high = high, min(2 * high, root) if high < root else 2 * high
        if high > _FARTHEST * root:
            return claim
    while high - low > _MARGINS[0] * low:
        low, high = (low, middle) if rises(middle := (low + high) / 2) else (middle, high)
    for margin in _WITNESS_MARGINS:
        state = claim.center + form.T @ direction * (r := high * (1 + margin))
        if check.witness_holds(found := replace(claim, witness=state, rho_upper=r * (1 + margin))):
            return found
    return claim
