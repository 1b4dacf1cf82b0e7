"""From one centre and one P to the draft of a region. Every search for regions ends here.

1. Bound α, the strength of the nonlinear terms, in floating point (`bounds.alpha`).
2. Let the checker redo that and the other terms of v' from the user's matrices (`_check.region`).
3. Take the `radii` from the checker's bracket, and add a `witness`.

A family takes these steps at each corner of its range, and keeps the shell that they share.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import EPS
from .._base.errors import NotCertifiable
from .._check import region as check
from .._check.bracket import Strength
from .._check.claims import Certificate, RegionClaim
from .._check.every_input import holds_for_every_input
from .._check.nonlinear import NonlinearTerms
from .._check.quadratic import is_lossless
from .._model.system import is_quadratic_flow
from .._results.region import Region
from .bounds.alpha import LOSSLESS, alpha_range
from .bounds.bound import AlphaRange
from .bounds.normal_form import NormalForm, require_finite
from .radii import negative_shell, with_radii
from .search.estimate import Terms
from .task import Task
from .witness import with_witness

_SHARES = 1 - 1e-6, 1 - 1e-3, 0.9, 1e-3, 1e-6  # of an input limit, until the proof holds
_SHARED_MARGIN = 1e-6  # each corner encloses the ratio of a ball to v a little differently
_INPUTS, _INPUT_TOL = (1e-100, 1e100), 1e-8  # for its bisection; the upper end stands for ∞


class InputLimit(NamedTuple):
    """The largest input bound, and a region for it. If it is ∞, the region is for the bound 1."""

    limit: float
    region: Region


class Prover:
    """The steps for one normal form. They are costly, so each is taken once, and when needed."""

    def __init__(self, task: Task, form: NormalForm) -> None:
        self.task, self.form = task, form
        self.corners = [Prover(task, corner) for corner in form.corners if corner is not form]

    @cached_property
    def lossless(self) -> bool:
        """Whether the quadratic term leaves v alone, exactly."""
        if self.corners:
            return all(corner.lossless for corner in self.corners)
        system, P = self.form.system, self.form.P
        return is_quadratic_flow(system) and self.form.seems_lossless and is_lossless(system, P)

    @cached_property
    def alpha(self) -> AlphaRange:
        alpha = LOSSLESS if self.lossless else alpha_range(self.form, self.task)
        require_finite(alpha.upper)
        return alpha

    def draft(self, input_bound: float | None = None) -> Region:
        """The region, not yet admitted. Raises if one of its conditions fails."""
        ubar = self.task.input_bound if input_bound is None else input_bound
        claim = self._shared_claim(ubar) if self.corners else self.claim(ubar)
        claim = claim if self.corners else with_witness(claim, self.form, self.alpha)
        bounds = [prover.alpha.bound for prover in self.corners or [self]]
        converged = all(bound.converged for bound in bounds)
        return Region(**vars(claim) | {"method": bounds[0].method, "converged": converged})

    def claim(self, input_bound: float) -> RegionClaim:
        """For one system, with its radii."""
        blank = self._blank(input_bound)
        return with_radii(blank, self._constants(blank), self.form.uniform)

    def widest(self) -> InputLimit:
        """For one system: the input bound at which this certificate gives out, less a margin."""
        if is_quadratic_flow(self.form.system):
            forcing = self.form.forcing
            terms = self.alpha.upper, forcing.drift.beta, forcing.gain.beta, forcing.nu
            limit = float(Terms(*np.array(terms)).input_limit())
        else:
            limit = self._bisected_input()
        if limit == np.inf and holds_for_every_input(self._blank(1.0)):
            return InputLimit(limit, self.draft(1.0))
        limit = 1 / EPS if limit == np.inf else limit  # a term was lost in rounding
        for share in _SHARES:
            with suppress(NotCertifiable):
                return InputLimit(share * limit, self.draft(share * limit))
        return InputLimit(0.0, self.draft(0.0))

    def _shared_claim(self, input_bound: float) -> RegionClaim:
        claims = [corner.claim(input_bound) for corner in self.corners]
        outer = min(claims, key=lambda claim: claim.rho)
        if not (inner := max(claim.rho_inner for claim in claims)) < outer.rho:
            raise NotCertifiable("No region found: the ends of the range have none in common.")
        return replace(
            outer,
            system=self.task.system,
            family=self.task.family,
            weights=self.task.weights,
            corners=tuple(claim.certificate for claim in claims),
            rho_inner=inner,
            ball_radius=min(claim.ball_radius for claim in claims) * (1 - _SHARED_MARGIN),
            inner_ball_radius=max(c.inner_ball_radius for c in claims) * (1 + _SHARED_MARGIN),
        )

    def _bisected_input(self) -> float:
        low, high = _INPUTS
        while high > (1 + _INPUT_TOL) * low:
            middle = (low * high) ** 0.5
            found = negative_shell(self._constants(self._blank(middle)).bracket)
            low, high = (middle, high) if found else (low, middle)
        return np.inf if high == _INPUTS[1] else low

    def _constants(self, claim: RegionClaim) -> check.Constants:
        try:
            return check.constants(claim, self._strength)
        except ValueError as error:
            raise NotCertifiable(f"No region found: {error}.", "Rescale the states.") from None

    @cached_property
    def _strength(self) -> Strength:
        checked, certificate = self.form.checked, self._blank(0.0).certificate
        if isinstance(checked, NonlinearTerms):
            return checked.strength(certificate)
        if self.lossless:
            return Strength(0.0)
        # Another BLAS rounds C differently, and its check must pass too.
        return Strength(checked.bound(certificate) + self.alpha.rounding / 2)

    def _blank(self, input_bound: float) -> RegionClaim:
        """The claim, with its radii still to be filled in."""
        form, bound, forcing = self.form, self.alpha.bound, self.form.forcing
        certificate = Certificate(
            T=form.T,
            q=form.q,
            kind=bound.kind,
            factor=bound.factor,
            alpha=bound.alpha,
            t=np.array([forcing.drift.t, forcing.gain.t if input_bound else 1.0]),
            joint=self.alpha.quartic,
        )
        return RegionClaim(
            system=form.system,
            center=form.center,
            u=self.task.u,
            input_bound=input_bound,
            P=form.P,
            norm=self.task.norm,
            certificate=certificate,
        )
