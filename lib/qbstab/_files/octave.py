"""List the text format in which Octave saves by default, under the names that `matlab` gives.

A variable is "# name:" and "# type:", further "# key: value" lines, and its numbers. A cell or a
struct is followed by its members, which look the same.
"""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from .._base.arrays import EPS
from .._base.errors import ModelError
from .entry import AGAIN, Entry, Listing
from .market import triplets

HEADER = re.compile(r"(?m)^ *[#%] ?(name: .*\s+[#%] ?type|type: .*\s+[#%] ?(nnz|rows|ndims)):")
_VARIABLE = re.compile(r"(?m)^(?:[#%] ?name: (.*)\n)?[#%] ?type: (?:global )?(.*)\n")
_KEY = re.compile(r"(?m)^[#%] ?(\w*):?(.*)\n")
_REAL = re.compile(
    r"(?:sparse )?(float|bool|u?int(?:8|16|32|64))? ?(?:scalar|(?:diagonal |null_)?matrix)?"
)

Variables = Iterator[tuple[str, str, str]]  # the name, the type and the text that follows


def octave_entries(text: str) -> Listing:
    """From the text of a whole file."""
    lines = filter(None, map(str.strip, text.split("\n")))
    pieces = [piece or "" for piece in _VARIABLE.split("\n".join([*lines, ""]))]
    if not text.rstrip(" \t").endswith("\n") or re.search(r"(?m)^[#%] ?name:", pieces[-1]):
        raise EOFError("it ends inside a variable")
    variables = zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True)
    for name, kind, body in variables:
        try:
            yield from _members(name, kind, body, variables)
        except (ValueError, LookupError, TypeError, ArithmeticError, EOFError) as error:
            cause = f"a line '# {error.args[0]}:' is missing" if type(error) is KeyError else error
            raise ModelError(f"{name} is truncated or damaged ({cause}).", AGAIN) from None


def _members(name: str, kind: str, body: str, rest: Variables) -> Listing:
    if kind.endswith("string"):
        yield name, Entry(problem="text")
        return
    keys, words = dict(_KEY.findall(body)), _KEY.sub("", body).split()
    axes = int(keys.get("ndims", 0))
    shape = tuple(map(int, words[:axes] or (keys.get("rows", 1), keys.get("columns", 1))))
    if min(shape) < 0:
        raise ValueError(f"{name} has a negative size")
    if kind == "cell":
        for i, (_, *member) in enumerate(_next(rest, math.prod(shape)), 1):
            yield from _members(f"{name}{{{i}}}", member[0], member[1], rest)
    elif kind.endswith("struct"):
        for field, inner, text in _next(rest, int(keys["length"])):
            if kind == "scalar struct":
                yield from _members(f"{name}.{field}", inner, text, rest)
                continue
            for i, (_, *member) in enumerate(_next(rest, math.prod(shape)), 1):  # a cell a field
                element = name if math.prod(shape) == 1 else f"{name}({i})"
                yield from _members(f"{element}.{field}", member[0], member[1], rest)
    elif kind == "lazy_index":  # what `find` returns wraps a plain array
        for _, inner, text in _next(rest, 1):
            yield from _members(name, inner, text, rest)
    elif kind.endswith("range"):
        yield name, _range(*map(float, words[:3]))
    elif real := _REAL.fullmatch(kind):
        yield name, _numbers(name, kind, real[1] or "", shape, words[axes:], keys)
    else:
        for field, inner, text in _next(rest, int(keys.get("length", 0))):
            list(_members(field, inner, text, rest))  # what a function or an object holds
        yield name, Entry(problem=f"an Octave {kind}")


def _next(rest: Variables, count: int) -> Variables:
    for _ in range(count):
        if (variable := next(rest, None)) is None:
            raise EOFError("it ends inside a cell or struct")
        yield variable


def _range(first: float, limit: float, step: float) -> Entry:
    """As in Octave, a step that passes the limit only by rounding still counts."""
    count = max(math.floor((limit - first) / step) + 1, 0) if step else int(limit)
    if step and abs(first + count * step - limit) <= 3 * EPS * max(abs(first), abs(limit)):
        count += 1
    ends = sorted((first, limit)) if step else (first, first)  # 0:0.1:0.3 ends on 0.3 exactly
    return Entry((1, count), lambda: np.clip(first + step * np.arange(count)[None], *ends))


def _numbers(
    name: str, kind: str, dtype: str, shape: tuple[int, ...], words: list[str], keys: dict[str, str]
) -> Entry:
    sparse, diagonal = "sparse" in kind, "diagonal" in kind
    count = 3 * int(keys["nnz"]) if sparse else min(shape) if diagonal else math.prod(shape)
    if len(words) != count:
        raise ValueError(f"{name} has {len(words)} numbers, and should have {count}")
    dtype = dtype if "int" in dtype else "float32" if dtype == "float" else "float64"
    values = np.array(["nan" if word == "NA" else word for word in words], dtype=object)
    values = values.astype(dtype)
    if sparse:
        return Entry(shape, partial(triplets, values.reshape(-1, 3), shape), sparse=True)
    if diagonal:
        return Entry(shape, partial(sp.diags_array, values, shape=shape, format="coo"), sparse=True)
    return Entry(shape, partial(values.reshape, shape, order="F" if "ndims" in keys else "C"))
