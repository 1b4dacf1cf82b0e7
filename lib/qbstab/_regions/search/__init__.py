"""Guesses: P, the centre, and states that do not return. Nothing here is trusted.

- What is sought: `largest` (the largest region, for a `goal`), `trapping` (the smallest inner set),
  and the global results `lossless` and `dissipative`. Each states its objective and its stages.
- How: from `starts`, by `descent` on `smooth` stand-ins, and then by `polish`, which follows the
  worst `directions` with `newton` steps. `definite` finds a definite matrix in a subspace.
- `basin` simulates many starts, and `tube/` guesses tubes.

It may import `_base`, `_model`, `_check` and `_bounds`.
"""
