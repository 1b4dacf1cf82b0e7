"""The polynomial `system`, and all that needs nothing but it.

A system is a sum of `terms`, checked by `matrices`. `field` evaluates and shifts them, for the
searches and the checker alike. Systems also come from `monomials`, a `second_order` form or a
`family`. Their runs need `inputs` as a `signal`, a `simulation`, `newton` for equilibria, and a
`level_set` of what is `conserved`.

It may import `_base`.
"""
