"""Models from files and from other libraries, and systems to files.

`sources` tells a file's format, and its reader (`archive`, `matlab`, `octave`, `hdf5`, `text`,
`market`) lists the arrays without interpreting them. `terms` decides from `names` which is which
term, `layouts` brings each into the system's layout, and `time_base` tells a map. `operators` and
`exponents` read models that are lists of monomials, and `tables` the arrays of a question. What
qbstab wrote itself has one strict reading, in `stored`.
"""

from .live import from_opinf, from_pysindy
from .loading import load, load_with_report
from .saving import save_system

__all__ = ["from_opinf", "from_pysindy", "load", "load_with_report", "save_system"]
