"""The public verbs, which join a guess to its proof.

- Regions: `certify`, `trap`, `learn` and `divergence`. `task` checks their arguments, and `proving`
  is their last step.
- Tubes: `run` and `orbit`. `tubes` has their arguments and their last step.
- For `assess`: `question` (with `level_set`) is what was asked, `inquiry` tries claims in order,
  `verdict` reads what one claim says about the question, and `notes` is what else was seen.

A model goes through once: system → guess (`_search`) → normal form and bound (`_bounds`) → claim
and check (`_check`) → result (`_results`).

It may import every folder but those of the presentation.
"""
