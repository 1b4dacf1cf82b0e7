"""Guesses for a tube: its curve (`curve`, `cycle`), and its ellipsoids, found backward from the
last (`shape`) or forward from the first (`growth`). All of it is floating point, and none
of it is trusted.
"""
