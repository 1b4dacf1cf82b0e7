# SHIM
from .judge import VERDICTS as VERDICTS
from .judge import Attempt as Attempt
from .judge import Escape as Escape
from .judge import Finding as Finding
from .judge import Part as Part
from .judge import Reading as Reading
from .judge import Ruling as Ruling
from .judge import Verdict as Verdict
from .outputs import Breach as Breach
