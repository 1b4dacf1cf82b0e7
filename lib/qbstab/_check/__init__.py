"""The checker and the judge. If a guess is wrong, a proof fails.

`claims` holds the numbers that a proof is about, `bracket` is the one inequality that settles
them, and there is one checker for each kind of claim. A checker derives every term from the user's
matrices by itself.

- Arithmetic: `enclosure`, `precise` (more digits) and `eigenvalues`.
- Shared bounds: `model` for the blocks around a state, and `against` for their share of v'.
- Regions: `region`, with `nonlinear` for H and beyond, and `slabs` for a large sparse H.
- Tubes: `tube`, with `tube_polynomials` and `tube_pieces` for each piece's bracket.
- Verdicts: `judge` reads claims against a `question`. The `ledger` says which claims are proved,
  `matching` what they are about, `inside` which states they hold, and `outputs` what y does.

It may import `_base` and `_model`, and no solver.
"""
