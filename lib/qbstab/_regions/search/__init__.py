"""Guesses at the centre and P.

- `starts` lists the first ones. `lossless` and `dissipative` seek those that give global regions.
- `improve` makes the best of them, where `estimate` foretells what a proof will give. It works by
  `descent` on `smooth` stand-ins, or by `polish`: `newton` steps against the worst `directions`.
"""
