"""Regions: ellipsoids that keep the runs which start in them. Only `task` is trusted.

- The public calls are in `verbs`, `learn` and `divergence`. `task` checks their arguments, and
  `training` the data of `learn`.
- `drafts` is what they and `assess` ask for, and orders the attempts.
- `search` guesses a centre and P, `bounds` finds how far they reach, and `proving` makes a draft.
"""
