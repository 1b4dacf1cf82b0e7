# SHIM
from .judge import VERDICTS as VERDICTS
