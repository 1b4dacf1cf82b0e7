"""The `qbstab` command. See docs/command-line.md.

`arguments` reads the command line and spells the library's options as flags, `commands` does the
work and sets the exit code, and `output` is the JSON and the streams to the terminal.
"""

from .commands import main

__all__ = ["main"]
