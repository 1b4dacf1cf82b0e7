"""How far one centre and P reach, in floating point.

In the coordinates of `normal_form`, the largest valid radius is 1/α. `theorem_4_1` and `sos` bound
α from above, `rays` bounds it from below, and `alpha` chooses among them. Each returns a `bound`.
The two solvers share their `momentum`.
"""
