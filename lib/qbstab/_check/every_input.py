# SHIM
from .region import holds_for_every_input as holds_for_every_input
