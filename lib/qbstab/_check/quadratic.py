# SHIM
from .nonlinear import QuadraticTerm as QuadraticTerm
