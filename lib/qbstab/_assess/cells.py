"""Halve a question until each cell has a claim. It decides nothing: the judge reads the claims."""

from .._base.progress import Clock
from .._check.facts import Attempt
from .._check.question import Question
from .inquiry import Options, inquire
from .notes import Notes


def answer(
    question: Question, options: Options, clock: Clock, jobs: int
) -> list[tuple[Attempt, Notes]]:
    """An attempt for each cell. Together their cells cover the question."""
    return [
        inquire(question, cell, options, clock)
        if question.is_run(cell)
        else (Attempt(cell), Notes())
        for cell in question.cells()
    ]
