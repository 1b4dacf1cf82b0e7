"""The two ways in which a call can fail, and the one place where a refusal is put into words."""

from collections.abc import Callable
from typing import NamedTuple


class Option(NamedTuple):
    """An argument or a function that a remedy names, with the value to give it if there is one."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class Refusal(Exception):
    """A `cause` and a `remedy`, each in whole sentences. A {} in the remedy stands for an option.

    The cause may quote the user, so it is never read as a template.
    """

    def __init__(self, cause: str = "", remedy: str = "", *options: Option | str) -> None:
        super().__init__(cause, remedy, *options)
        self.cause, self.remedy = cause, remedy
        self.options = [Option(name) if isinstance(name, str) else name for name in options]

    def told(self, spell: Callable[[Option], str] = str) -> str:
        """With each option as its reader types it: in Python, unless `spell` says otherwise."""
        remedy = self.remedy.format(*map(spell, self.options)) if self.options else self.remedy
        return f"{self.cause} {remedy}".strip()

    def __str__(self) -> str:
        return self.told()


class ModelError(Refusal, ValueError):
    """The input is malformed or ambiguous."""


class NotCertifiable(Refusal):
    """The input is fine, but no region was found. The message says why, and what to try."""
