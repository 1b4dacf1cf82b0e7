"""Kept for its last user."""

from ...paper import lyapunov_pair as lyapunov_pair
