# SHIM
from .claim import Region, require_region

__all__ = ["Region", "require_region"]
