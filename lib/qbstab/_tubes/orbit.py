# SHIM
from .backward import closed_tube as closed_tube
from .run import certify_orbit as certify_orbit
