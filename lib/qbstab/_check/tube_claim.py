# SHIM
from .claims import TubeClaim as TubeClaim
