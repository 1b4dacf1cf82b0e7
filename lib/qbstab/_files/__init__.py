"""Models from files and from other libraries, and systems to files.

For `loading`, `sources` tells a file's format, and its reader (`archive`, `octave`, `market`,
`text`, or `matlab`, also for plain HDF5) lists each array as an `entry`. `terms` decides which is
which term, `layouts` makes a system of them, and `report` says what was read. `libraries` reads
opinf and pysindy, and `tables` the arrays of a question. What `saving` or a claim wrote has one
strict reading, in `stored`.
"""

from .libraries import from_opinf, from_pysindy
from .loading import load, load_with_report
from .saving import save_system

__all__ = ["from_opinf", "from_pysindy", "load", "load_with_report", "save_system"]
