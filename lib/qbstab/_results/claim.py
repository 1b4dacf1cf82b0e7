"""What a region and a tube can both do: state themselves, verify themselves, and be saved."""

from __future__ import annotations

from typing import Any, cast

from .._base.arrays import freeze
from .._base.errors import ModelError
from .._base.progress import progress, suitable_threads
from .._check import ledger
from .._files.entry import PathLike
from .._files.stored import Stored, write_stored
from . import statements
from .formats import claim_arrays, read_claim
from .words import Text, as_html


class Result:
    """The methods of a claim that users hold."""

    @property
    def proved(self) -> bool:
        """Whether exactly these numbers have passed the check. A changed copy has not."""
        return ledger.entry(self._numbers) is not None

    def verify(self) -> bool:
        """Redo the proof from scratch, and return whether it holds for exactly these numbers."""
        try:
            return check(self._as_stored())
        except ModelError:
            return False

    def save(self, path: PathLike) -> None:
        """Write the system, the claim and its certificate to one .npz file, or write nothing."""
        self._as_stored()  # what could not be read back is not written
        write_stored(path, claim_arrays(self._numbers) | {"proved": self.proved})

    def details(self) -> Text:
        """The whole statement, with its radii and its centre."""
        return Text.of([*statements.summary(self._numbers), *statements.details(self._numbers)])

    def __repr__(self) -> str:
        return str(Text.of(statements.summary(self._numbers)))

    def _repr_html_(self) -> str:
        return as_html(statements.summary(self._numbers))

    def __post_init__(self) -> None:
        freeze(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"entry": ledger.entry(self._numbers)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in state.keys() - {"entry"}:
            object.__setattr__(self, name, state[name])
        freeze(self)
        ledger.carry(self._numbers, state.get("entry"))

    @property
    def _numbers(self) -> ledger.Claim:
        return cast(ledger.Claim, self)

    def _as_stored(self) -> ledger.Claim:
        """A fresh copy. Live objects get the same one reading as files."""
        stored = Stored.of(claim_arrays(self._numbers))
        claim = read_claim(stored)
        stored.require_all_read()
        return claim


def check(claim: ledger.Claim) -> bool:
    """Let the checker admit the claim, with a progress bar for a long tube."""
    with suitable_threads(claim.system.n), progress("Checking") as bar:
        return ledger.admit(claim, bar.update) is not None
