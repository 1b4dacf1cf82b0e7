# SHIM
from .outputs import outputs_of as outputs_of
