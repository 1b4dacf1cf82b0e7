"""Another name for `qbstab.paper.optimal_radius`."""

from .paper import optimal_radius

__all__ = ["optimal_radius"]
