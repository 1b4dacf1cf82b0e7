"""An old name. Import from `bracket`."""

from .bracket import Step

__all__ = ["Step"]
