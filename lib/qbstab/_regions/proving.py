"""From one centre and one P to a proved region. Every analysis of regions ends here.

1. Bound α, the strength of the nonlinear terms, in floating point (`_bounds.alpha`).
2. Let the checker redo that and the other terms of v' from the user's matrices (`_check.region`).
3. Take the radii from the roots of the checker's bracket, so that a poor step 1 only shrinks them.
4. Add a witness: a state just outside at which v' ≥ 0.

Steps 2 to 4 are the calls of `check.holds`, made one at a time since the radii are not known
beforehand. So `Prover.region` and `_strength` are trusted, as `holds` is.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import EPS
from .._base.errors import NotCertifiable
from .._check import region as check
from .._check.bracket import Bracket, Strength
from .._check.claims import Certificate, RegionClaim
from .._check.cubic import is_lossless
from .._check.exact import is_skew
from .._check.quartic import QuarticForm
from .._results.region import Region
from .bounds.alpha import LOSSLESS, AlphaRange, alpha_range
from .bounds.forcing import Forcing, largest_input
from .bounds.normal_form import NormalForm, require_finite
from .bounds.roots import negative_shell
from .task import Task


class InputLimit(NamedTuple):
    """The largest input bound, and a region for it. If it is ∞, the region is for the bound 1."""

    limit: float
    region: Region


class Prover:
    """The steps for one normal form. They are costly, so each is taken once, and when needed."""

    def __init__(self, task: Task, form: NormalForm) -> None:
        self.task, self.form, self.forcing = task, form, Forcing(form)

    @cached_property
    def lossless(self) -> bool:
        """Whether the quadratic term leaves v alone, exactly."""
        return self.form.seems_lossless() and is_lossless(self.form.system, self.form.P)

    @cached_property
    def alpha(self) -> AlphaRange:
        task = self.task
        if self.lossless:
            return LOSSLESS
        alpha = alpha_range(self.form, task.method, task.tol, task.max_steps, task.clock.deadline)
        require_finite(alpha.upper)
        return alpha

    def region(self) -> Region:
        return self.draft()._seal()

    def draft(self, input_bound: float | None = None) -> Region:
        """The region, not yet admitted. Raises if one of its conditions fails."""
        claim = self._claim(self.task.input_bound if input_bound is None else input_bound)
        claim = _with_radii(claim, self._constants(claim), self.form.uniform)
        claim, bound = self._with_witness(claim), self.alpha.bound
        return Region(**vars(claim), method=bound.method, converged=bound.converged)

    def input_limit(self) -> float:
        return self.widest().limit

    def widest(self) -> InputLimit:
        """The input bound at which this certificate gives out, less a margin for its proof."""
        forcing = self.forcing
        if self.task.system._is_quadratic_flow:
            terms = self.alpha.upper, forcing.drift.beta, forcing.gain.beta, forcing.nu
            limit = largest_input(*terms)
        else:
            limit = self._bisected_input()
        if limit == np.inf and self._ignores_inputs():
            return InputLimit(limit, self.draft(1.0))
        limit = 1 / EPS if limit == np.inf else limit  # a term was lost in rounding
        for share in (1 - 1e-6, 1 - 1e-3, 0.9, 1e-3, 1e-6):
            with suppress(NotCertifiable):
                return InputLimit(share * limit, self.draft(share * limit))
        return InputLimit(0.0, self.draft(0.0))

    def _bisected_input(self) -> float:
        low, high = 1e-100, 1e100
        while high > (1 + 1e-8) * low:
            middle = (low * high) ** 0.5
            found = negative_shell(self._constants(self._claim(middle)).bracket)
            low, high = (middle, high) if found else (low, middle)
        return np.inf if high == 1e100 else low

    def _ignores_inputs(self) -> bool:
        """Whether a region for one input bound implies one for every bound."""
        system = self.task.system
        if not system._is_quadratic_flow:
            alpha, gamma, reach, h, g = self._strength
            if gamma < 0 and reach == np.inf:
                return True
            if not (alpha or gamma or h or g):
                return not system.N.any()
        if self.lossless:
            return all(is_skew(system.E.T, self.form.P, N_i) for N_i in system.N)
        return not (system.B.any() or system.N.any())

    def _constants(self, claim: RegionClaim) -> check.Constants:
        try:
            return check.constants(claim, self._strength)
        except ValueError as error:
            raise NotCertifiable(f"No region found: {error}. Rescale the states.") from None

    @cached_property
    def _strength(self) -> Strength:
        checked, certificate = self.form.checked, self._claim(0.0).certificate
        if isinstance(checked, QuarticForm):
            return checked.strength(certificate)
        if self.lossless:
            return Strength(self.alpha.upper)
        # Another BLAS rounds C differently, and its check must pass too.
        return Strength(checked.bound(certificate) + self.alpha.rounding / 2)

    def _claim(self, input_bound: float) -> RegionClaim:
        """The claim, with its radii still to be filled in."""
        form, bound = self.form, self.alpha.bound
        t = np.array([self.forcing.drift.t, self.forcing.gain.t if input_bound else 1.0])
        hints = bound.kind, bound.factor, bound.alpha, t, self.alpha.quartic
        certificate = Certificate(form.T, form.q, *hints)
        setting = form.system, form.center, form.u, input_bound, form.P, self.task.norm
        return RegionClaim(*setting, certificate, 0.0, 0.0, 0.0, 0.0, np.inf, None)

    def _with_witness(self, claim: RegionClaim) -> RegionClaim:
        """Follow the worst direction out to where v' changes sign, and check that state."""
        y, lower = self.alpha.direction, self.alpha.lower
        if lower <= 0 or claim.rho == np.inf:
            return claim
        decay = float(self.form.q @ (y * y))

        def rises(r: float) -> bool:
            if not claim.system._is_quadratic_flow:
                return self.form.change(r * y, claim.input_bound) >= 0
            return decay * r * (lower * r - 1) + self.forcing.along(y, r, claim.input_bound) >= 0

        # With a cubic term v may fall again farther out, so no step skips the unforced root.
        low, high, root = claim.rho, claim.rho, (1 + 1e-6) / lower
        while not rises(high):
            low, high = high, min(2 * high, root) if high < root else 2 * high
            if high > 1e6 * root:
                return claim
        while high - low > 1e-12 * low:
            middle = (low + high) / 2
            low, high = (low, middle) if rises(middle) else (middle, high)
        for margin in (1e-9, 1e-6, 1e-4, 1e-2, 1.0):
            r = high * (1 + margin)
            witness = claim.center + self.form.T @ y * r
            attempt = replace(claim, witness=witness, rho_upper=r * (1 + margin))
            if check.witness_holds(attempt):
                return attempt
        return claim


def _with_radii(claim: RegionClaim, k: check.Constants, outermost: bool) -> RegionClaim:
    """The roots of the proved bound on v', pulled inwards until the checker accepts them."""
    roots = negative_shell(k.bracket, outermost)
    if roots and k.v_low > 0:
        for margin in (1e-9, 1e-6, 1e-3):
            inner = roots[0] * k.v_high**0.5 * (1 + margin)
            rho = roots[1] * k.v_low**0.5 * (1 - margin)
            ball = rho / k.v_per_ball**0.5 * (1 - margin)
            inner_ball = inner * k.ball_per_v**0.5 * (1 + margin)
            attempt = replace(
                claim, rho=rho, rho_inner=inner, ball_radius=ball, inner_ball_radius=inner_ball
            )
            if check.radii_hold(attempt, k):
                return attempt
    raise NotCertifiable(f"No region found: {_obstacle(claim, k, outermost)}.")


def _obstacle(claim: RegionClaim, k: check.Constants, outermost: bool) -> str:
    if outermost:
        return "the cubic term does not make v fall in every direction"
    if not (isinstance(k.bracket, Bracket) and claim.system._is_quadratic_flow):
        return "the forcing and the nonlinear terms together outweigh the decay"
    decay, alpha, beta = k.bracket.decay, k.bracket.alpha, k.bracket.beta
    if decay <= 0 and claim.input_bound and claim.system.N.any():
        return f"the bilinear term outweighs the decay (ν ū = {1 - decay:.3g}, not below 1)"
    if decay > 0 and k.v_low > 0 and np.isfinite(alpha):
        return (
            "the forcing and the quadratic term together outweigh the decay "
            f"(2√(αβ) / (1 − ν ū) = {2 * (alpha * beta) ** 0.5 / decay:.3g}, not below 1)"
        )
    return "P is too ill-conditioned for the proof; rescale the states"
