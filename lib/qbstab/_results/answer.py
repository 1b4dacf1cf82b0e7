# SHIM
from .claim import answer

__all__ = ["answer"]
