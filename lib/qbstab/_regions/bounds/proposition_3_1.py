"""Moved to `paper`."""

from ...paper import analytic_radius as analytic_radius
