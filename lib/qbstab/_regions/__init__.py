"""Regions: ellipsoids that keep the runs which start in them. Nothing here is trusted.

- The verbs are `certify`, `trap`, `learn` and `divergence`. `task` checks their arguments.
- `drafts` is what they and `assess` ask for, and `candidates` orders the attempts at a trap.
- `search` guesses a centre and P, `bounds` finds how far they reach, and `proving` makes a draft.
"""
