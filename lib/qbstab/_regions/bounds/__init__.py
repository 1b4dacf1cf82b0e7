"""How far one Lyapunov function reaches, in floating point. Nothing here is trusted.

The paper is in `lyapunov`, `proposition_3_1` and `theorem_4_1`. `normal_form` changes to the
coordinates in which v = |y|² and v' = −q(y) + C(y). There the largest valid radius is 1/α, for
α = max C(y) / (|y| q(y)). `theorem_4_1`, `sos` and `slabs` bound α from above, `witness` bounds
it from below, and `alpha` chooses among them. `forcing` bounds the drift and the inputs.
`quartic` adds the form D(y) of a cubic model or a map, and `roots` finds where v falls.
`stability` says why an equilibrium has no Lyapunov function.

It may import `_base`, `_model` and `_check`.
"""
