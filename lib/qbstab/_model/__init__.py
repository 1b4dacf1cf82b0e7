"""The polynomial `system`, and all that needs nothing but it.

A system is a sum of `terms`, checked by `matrices`. `field` evaluates and shifts them, for the
searches and the checker alike. Systems also come from other `forms`, or from a `family`. Their runs
need `inputs` as a `signal`, a `simulation`, and a `level_set` of what is `conserved`.

It may import `_base`.
"""
