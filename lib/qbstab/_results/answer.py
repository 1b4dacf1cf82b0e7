"""How `certify`, `trap` and the tubes' verbs get their result past the judge."""

from typing import TypeVar

from .._base.errors import NotCertifiable
from .._check.facts import Attempt, Finding
from .._check.judge import judge
from .._check.question import Question
from .region import Region
from .tube import Tube

_Claim = TypeVar("_Claim", Region, Tube)


def answer(question: Question, claim: _Claim) -> _Claim:
    """The claim, once the judge finds it proved, and an answer to this very question."""
    attempts = [Attempt(cell, (Finding(claim),)) for cell in question.cells()]
    if judge(question, attempts).verdict == "not_certified":
        fault = "is not about what was asked" if claim.proved else "did not pass the check"
        raise NotCertifiable(
            f"The {type(claim).__name__.lower()} that was found {fault}.",
            "Rescale the states, so that they are of like size.",
        )
    return claim
