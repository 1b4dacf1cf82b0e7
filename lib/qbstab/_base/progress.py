"""For work that may be long: its progress, its limits, and BLAS threads.

A search ends when its `Budget` of steps is used up, so its result is the same on any machine.
The `Clock` steers nothing. It only stops the whole, which then returns the best that it has.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from math import inf
from time import monotonic
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_THREADED_STATES = 64  # on smaller matrices, BLAS threads only get in each other's way
_blas = cache(ThreadpoolController)
_Item = TypeVar("_Item")


def progress(description: str, total: int | None = None) -> Any:
    """A bar that appears after two seconds and leaves no trace. TQDM_DISABLE=1 turns it off."""
    return tqdm(desc=description, total=total, unit=" steps", delay=2, mininterval=1, leave=False)


def deadline_in(seconds: float | None) -> float:
    return inf if seconds is None else monotonic() + seconds


@dataclass(frozen=True)
class Clock:
    """The progress bar and the deadline of one public call."""

    bar: Any
    deadline: float

    @property
    def expired(self) -> bool:
        return monotonic() >= self.deadline

    def tick(self) -> None:
        """Count a step, or raise TimeoutError."""
        if self.expired:
            raise TimeoutError
        self.bar.update()


UNTIMED = Clock(tqdm(disable=True), inf)


@dataclass
class Budget:
    """The steps that one attempt has left. It also ends when the clock expires."""

    clock: Clock = UNTIMED
    steps: float = inf

    @property
    def expired(self) -> bool:
        return self.steps <= 0 or self.clock.expired

    def tick(self, steps: float = 1.0) -> None:
        """Count work that is about to be done, or raise TimeoutError."""
        if self.steps <= 0:
            raise TimeoutError
        self.steps -= steps
        self.clock.tick()

    def within(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """The items, for as long as the budget lasts."""
        return takewhile(lambda _: not self.expired, items)


@contextmanager
def suitable_threads(n: int) -> Iterator[None]:
    with _blas().limit(limits=1 if n <= _THREADED_STATES else None):
        yield


@contextmanager
def timed(description: str, time_limit: float | None) -> Iterator[Clock]:
    with progress(description) as bar:
        yield Clock(bar, deadline_in(time_limit))
