"""Guesses at the centre and P, and at states that do not return (`basin`).

- What is sought: the `largest` region, a `trapping` one, or a global one (`lossless`,
  `dissipative`). Each states its objective, and `estimate` foretells what its proof will give.
- How: from `starts`, by `descent` on `smooth` stand-ins, or by `polish`, which follows the worst
  `directions` with `newton` steps.
"""
