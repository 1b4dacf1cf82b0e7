"""Runs the notebooks for the Makefile. See docs/development.md."""

from pathlib import Path

# Relative to the repository's root, so that no message or file holds a path of the machine.
NOTEBOOKS = Path("notebooks")
BUILD = Path("build")

# The names that chapters had in a release, which still run them.
RENAMED = {
    "12_your_own_rom": "17_your_own_rom",
    "13_certified_runs": "12_certified_runs",
    "14_limit_cycles": "13_limit_cycles",
    "15_more_model_classes": "14_more_model_classes",
}


class RunError(Exception):
    """A notebook cannot be run. The message says why, and what to do."""
