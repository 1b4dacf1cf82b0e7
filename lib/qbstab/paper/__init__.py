"""The paper's theory, in the paper's notation. It needs nothing but the model.

For E x' = A x + H (x⊗x) and v = xᵀEᵀPEx, a radius ρ is valid if v' < 0 wherever 0 < v < ρ².
Every trajectory from that ellipsoid then converges to the origin. `lyapunov_pair` finds P,
`analytic_radius` is Proposition 3.1, and `optimal_radius` is Theorem 4.1, corrected.

These are formulas in floating point. `certify` with method="paper" solves the same program much
faster, and proves its result against rounding.
"""

from ._lyapunov import LyapunovPair, lyapunov_pair
from ._proposition_3_1 import analytic_radius
from ._theorem_4_1 import optimal_radius

__all__ = ["LyapunovPair", "analytic_radius", "lyapunov_pair", "optimal_radius"]
