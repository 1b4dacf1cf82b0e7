"""Numbers in words, rounded so that a guarantee stays true, and text that shows well anywhere."""

import textwrap
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from html import escape
from itertools import starmap
from math import inf

import numpy as np

from .._base.arrays import Array
from .._base.printable import printable

_WIDTH = 79
_NEGLIGIBLE = 1e-9  # of a range: no proof resolves so small a part of it
_LISTED = 4  # entries of a point that a sentence has room for


def down(value: float) -> str:
    return _rounded(value, ROUND_FLOOR)


def up(value: float) -> str:
    return _rounded(value, ROUND_CEILING)


def as_given(value: float) -> str:
    """A user's 0.3 as typed, and not as the 0.29999 that its float exceeds."""
    return short if float(short := f"{value:.6g}") == value else down(value)


def tidy(value: float, width: float) -> float:
    """Without the rounding in its last digits, unless those count in a range of that width."""
    short = float(f"{value:.14g}")
    return short if abs(short - value) <= _NEGLIGIBLE * width else value


def inwards(low: float, high: float) -> str:
    """A range, with the fewest digits from six on that keep its ends apart."""
    a, b = sorted(Decimal(repr(float(end))) for end in (low, high))
    for digits in range(6, 15):
        first = Context(digits, ROUND_CEILING).plus(a)
        last = Context(digits, ROUND_FLOOR).plus(b)
        if first < last:
            return f"from {float(first):.14g} to {float(last):.14g}"
    return f"= {str(a).removesuffix('.0')}"


def exactly(vector: Array) -> str:
    """With the digits that tell each entry from every other float. A long zero vector is 0."""
    if len(vector) > 6 and not np.any(vector):
        return "0"
    return f"[{', '.join(repr(float(x) + 0).removesuffix('.0') for x in vector)}]"


def place(x: Array, doubt: Array | float = 0.0, slack: Array | float = inf) -> str:
    """As in "the origin", "[1, 2]", "near [0.3333]", or nothing. Up to its `doubt` an entry is 0.
    Otherwise it has four digits, or more where those would move it by over its `slack`."""
    if not x.any():
        return "the origin"
    if len(x) > _LISTED:
        return ""
    entries = np.broadcast(np.where(np.abs(x) > doubt, x, 0.0), slack)
    digits = list(starmap(_shortest, entries))
    exact = list(map(Decimal, digits)) == list(map(Decimal, x))
    listed = f"[{', '.join(digits)}]"
    return listed if exact else f"near {listed}"


def counted(count: int, noun: str) -> str:
    return f"the {noun}" if count == 1 else f"the {count} {noun}s"


class Text(str):
    """Paragraphs: wrapped in a terminal, and left to the browser in a notebook."""

    paragraphs: tuple[str, ...] = ()

    @classmethod
    def of(cls, paragraphs: Iterable[str]) -> "Text":
        kept = tuple(map(printable, paragraphs))
        text = cls("\n".join(map(_wrapped, kept)))
        text.paragraphs = kept
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The classes keep a notebook's MathJax from reading a $ in a user's text.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-wrap: anywhere">'
        lines = (f'<p style="margin: .3em 0">{escape(p)}</p>' for p in self.paragraphs)
        return f"{opening}{''.join(lines)}</div>"


def _shortest(value: float, slack: float) -> str:
    spellings = (f"{value:.{digits}g}" for digits in range(4, 18))
    return next(text for text in spellings if abs(float(text) - value) <= slack)


def _wrapped(paragraph: str) -> str:
    indent = "    " if paragraph.startswith("  - ") else ""
    return textwrap.fill(paragraph, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _rounded(value: float, direction: str) -> str:
    digits = Context(prec=5, rounding=direction).plus(Decimal(float(value)))
    if abs(value) == inf:
        return "∞" if value > 0 else "−∞"
    short = f"{float(digits):.5g}"  # wrong only at the very ends of the floats' range
    return short if Decimal(short) == digits else f"{digits:g}"
