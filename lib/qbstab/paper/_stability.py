"""Whether an equilibrium is stable by more than rounding, and what to advise if it is not."""

import numpy as np
import scipy.linalg as la

from .._base.arrays import EPS, Array
from .._base.errors import NotCertifiable
from .._model.field import solve
from .._model.system import ON_LEVEL_SET, QBSystem, about_conserved

_ROUNDING = 50 * EPS  # of an eigenvalue, relative to the matrix: a few roundings for each state


def balance(A: Array) -> tuple[Array, Array]:
    """D⁻¹AD with rows and columns of like size, and the diagonal of D."""
    balanced, _, _, scale, _ = la.lapack.dgebal(A, scale=1, permute=0)
    return balanced, scale


def instability(system: QBSystem) -> str | None:
    """What keeps E⁻¹A from being stable by more than rounding, in words. None if nothing does."""
    worst, growth, rounding = _worst_mode(system)
    if growth < -rounding:
        return None
    shown = f"{worst.real + 0:.4g}" + (f" ± {abs(worst.imag):.4g}i" if worst.imag else "")
    shown += f", of modulus {abs(worst):.6g}" if system.dt else ""
    verdict = "unstable" if growth > rounding else "marginal, within rounding"
    return f"{verdict}: the Jacobian has the eigenvalue {shown}"


def require_hurwitz(system: QBSystem) -> None:
    """Refuse a system whose linear part does not decay."""
    if not (reason := instability(system)):
        return
    cause = f"The equilibrium is {reason}, so no quadratic Lyapunov function falls around it."
    if conserves := about_conserved(system):
        raise NotCertifiable(f"{cause} {conserves}", ON_LEVEL_SET, "assess")
    remedy = (
        "Use {} for a region that keeps trajectories bounded, or pass a guess of another "
        "equilibrium as {}."
    )
    _, growth, rounding = _worst_mode(system)
    if growth <= rounding:
        remedy += " If a symmetry is the cause, project its mode out."
    raise NotCertifiable(cause, remedy, "trap", "near")


def _worst_mode(system: QBSystem) -> tuple[complex, float, float]:
    """The eigenvalue that grows fastest, its growth, and the growth that rounding could feign."""
    balanced, _ = balance(solve(system, system.A))
    eigenvalues = np.linalg.eigvals(balanced)
    growth = np.abs(eigenvalues) - 1 if system.dt else eigenvalues.real
    return eigenvalues[growth.argmax()], growth.max(), _ROUNDING * la.norm(balanced, 2)
