"""Moved to `paper`."""

from ...paper._stability import balance, instability, map_hint, require_hurwitz

__all__ = ["balance", "instability", "map_hint", "require_hurwitz"]
