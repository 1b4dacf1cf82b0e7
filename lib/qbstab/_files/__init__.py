"""Models from files and from other libraries, and systems to files.

`sources` tells a file's format, and its reader (`archive`, `matlab`, `octave`, `market`, `text`)
lists the arrays without interpreting them. `terms` decides which is which term, `layouts` makes a
system of them, and `report` says what was read. `libraries` reads opinf and pysindy, and `tables`
the arrays of a question. What qbstab wrote itself has one strict reading, in `stored`.
"""

from .libraries import from_opinf, from_pysindy
from .loading import load, load_with_report
from .saving import save_system

__all__ = ["from_opinf", "from_pysindy", "load", "load_with_report", "save_system"]
