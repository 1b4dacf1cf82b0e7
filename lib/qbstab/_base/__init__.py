"""What every part needs: checked arrays, the two errors, size limits, progress and deadlines,
Bernstein polynomials, exact rationals, the version, the palette, and text that is safe to print.

It imports nothing else of qbstab.
"""
