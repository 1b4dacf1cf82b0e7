# SHIM
from .verbs import max_input as max_input
from .verbs import trap as trap
