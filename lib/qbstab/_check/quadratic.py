# SHIM
from .nonlinear import QuadraticTerm as QuadraticTerm
from .nonlinear import is_lossless as is_lossless
from .nonlinear import symmetrized as symmetrized
