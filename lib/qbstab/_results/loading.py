# SHIM
from .claim import load_region

__all__ = ["load_region"]
