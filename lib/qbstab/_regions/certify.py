# SHIM
from .verbs import certify as certify
