# SHIM
from ._lyapunov import balance, instability, require_hurwitz

__all__ = ["balance", "instability", "require_hurwitz"]
