# SHIM
from .forms import from_monomials

__all__ = ["from_monomials"]
