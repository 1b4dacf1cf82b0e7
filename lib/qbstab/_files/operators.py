"""opinf's operators, from its HDF5 files or from a live model, summed into terms."""

import math
import re
from collections.abc import Iterator
from itertools import combinations_with_replacement, count
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import ModelError, Option
from .._model.system import QBSystem, from_terms
from .._model.terms import Term, require_room
from .entry import AGAIN, Entries, Entry, check_size, naming
from .names import FAMILY, Names
from .report import Report

POLYNOMIAL = "PolynomialOperator"
_DEGREES = {  # in the state and in the input, by class and by opinf's letter
    **dict.fromkeys(("ConstantOperator", "c"), (0, 0)),
    **dict.fromkeys(("LinearOperator", "A"), (1, 0)),
    **dict.fromkeys(("QuadraticOperator", "H"), (2, 0)),
    **dict.fromkeys(("CubicOperator", "G"), (3, 0)),
    **dict.fromkeys(("InputOperator", "B"), (0, 1)),
    **dict.fromkeys(("StateInputOperator", "N"), (1, 1)),
    "QuarticOperator": (4, 0),
}
_MODEL = re.compile(r"(|.*\.)meta\.(?:num_operators|modelform)")
_OWN = re.compile(r"(^|\.)(meta|solver|operators|operator_\d+|indices_(infer|known))(\.|$)")
_FITTED_ORDERS = range(10)  # that are looked for in the data of a fit
PARAMETRIC = (
    "The model is parametric.",
    "Convert it at one value with qbstab.from_opinf(model.evaluate(value)). If it is affine in "
    "the parameter, {} of the systems at the two ends of a range covers the range.",
    FAMILY,
)
STEADY = "The model is steady, so it has no trajectories.", "Learn one that evolves in time."


class Operator(NamedTuple):
    """`order` is that of a PolynomialOperator, where it is known."""

    name: str
    kind: str
    entry: Entry
    order: int | None = None


def system_of(operators: list[Operator], dt: float | None = None) -> QBSystem:
    """The sum of the operators."""
    if not operators or any(x.entry.read is None for x in operators):
        raise ModelError("An operator has no entries.", "Fit the model first, and save it again.")
    n = (operators[0].entry.shape or (1,))[0]
    degrees = [_degrees(x, n) for x in operators]
    m = max(x.entry.size // n ** (p + 1) * q for x, (p, q) in zip(operators, degrees, strict=True))
    check_size(n, m, sparse=max(degrees) < (2, 0), cubic=(3, 0) in degrees)
    sums: dict[tuple[int, int], Array] = {}
    for x, (p, q) in zip(operators, degrees, strict=True):
        require_room(n, m, (p, q))
        if x.entry.size != n * math.comb(n + p - 1, p) * m**q:
            raise ModelError(f"{x.name} ({x.entry}) is no {x.kind} for {n} states.", AGAIN)
        sums[p, q] = sums.get((p, q), 0.0) + x.entry.numbers(x.name).reshape(n, -1)
    terms = [
        Term(_expanded(matrix, p) if p > 1 else matrix, p, q) for (p, q), matrix in sums.items()
    ]
    return from_terms(terms, n, m, dt=dt)


def _degrees(x: Operator, n: int) -> tuple[int, int]:
    if x.kind in _DEGREES:
        return _DEGREES[x.kind]
    if x.kind != POLYNOMIAL:
        raise ModelError(f"{x.name} is a {x.kind}, which is no polynomial.", "Lift the model.")
    if x.order is not None:
        return x.order, 0
    if n > 1:
        return next(p for p in count() if n * math.comb(n + p - 1, p) >= x.entry.size), 0
    raise ModelError(
        f"{x.name} is a {x.kind}, whose order the file does not state and one state does not show.",
        "Name each as the term c, A, H or G that it is, as in {}, or give the live model to {}.",
        *(naming("H", x.name), "qbstab.from_opinf"),
    )


def _expanded(matrix: Array, degree: int) -> Array:
    """From opinf's columns x1², x1x2, x2², x1x3, … to those of a Kronecker power."""
    n = len(matrix)
    products = sorted(combinations_with_replacement(range(n), degree), key=lambda x: x[::-1])
    full = np.zeros((n, n**degree))
    full[:, np.ravel_multi_index(tuple(np.transpose(products)), (n,) * degree)] = matrix
    return full


def opinf_models(entries: Entries) -> list[str]:
    """The prefix of each model's entries in an HDF5 file."""
    return sorted({match[1] for match in map(_MODEL.fullmatch, entries) if match})


def read_opinf(
    entries: Entries, names: Names, model: str | None, report: Report
) -> tuple[QBSystem, Entries]:
    """The system of the file or of its group `model`, and the other entries."""
    models = {prefix[:-1] or "/": prefix for prefix in opinf_models(entries)}
    if model not in models and (model is not None or len(models) > 1):
        remedy = f"Pass {' or '.join(['{}'] * len(models))}."
        raise ModelError("No model is chosen.", remedy, *(Option("model", x) for x in models))
    prefix = models.pop(model or next(iter(models)))
    own = {k.removeprefix(prefix): v for k, v in entries.items() if k.startswith(prefix)}
    operators = list(_operators(own))
    unknown = {x.name for x in operators if (x.kind, x.entry.size) == (POLYNOMIAL, 1)}
    if not (set(names.values()) <= unknown and set(names) <= set("cAHG")):
        raise ModelError("An opinf file names its own terms.", "Leave out {}.", "names")
    orders = {name: _DEGREES[letter][0] for letter, name in names.items()}
    orders = (_fitted_orders(own, operators) if unknown - set(orders) else {}) | orders
    system = system_of([x._replace(order=orders.get(x.name)) for x in operators])
    for x in operators:
        report.say(f"  {x.name} ({x.entry}), {x.kind}")
    left = {name: entry for name, entry in entries.items() if not _OWN.search(name)}
    left |= dict.fromkeys(models, Entry(problem="another model"))
    if kind := own.get("meta.modelclass"):  # only opinf 0.4 tells a map
        left["discrete"] = Entry((), lambda: "Discrete" in kind.note)
    return system, left


def _fitted_orders(own: Entries, operators: list[Operator]) -> dict[str | None, int]:
    """With one state, the regression's data has a column x^p for each operator of order p.

    That shows the order of a PolynomialOperator, if it was fitted with one of a known order.
    """
    if not {"solver.data_matrix", "indices_infer"} <= own.keys():
        return {}
    fitted = [operators[i] for i in own["indices_infer"].value("indices_infer")]
    starts = np.cumsum([0, *(x.entry.size for x in fitted)])[:-1]
    data = abs(own["solver.data_matrix"].numbers("data_matrix")[:, starts].T)
    known = {i: p for i, x in enumerate(fitted) for p, q in [_DEGREES.get(x.kind, (0, 0))] if p > q}
    found: dict[str | None, int] = {}
    for state in [data[i] ** (1 / p) for i, p in known.items()][:1]:
        for x, column in zip(fitted, data, strict=True):
            orders = [p for p in _FITTED_ORDERS if np.allclose(state**p, column, 1e-12, 0)]
            found |= {x.name: orders[0]} if len(orders) == 1 else {}
    return found


def _operators(own: Entries) -> Iterator[Operator]:
    if "Steady" in own.get("meta.modelclass", Entry()).note:
        raise ModelError(*STEADY)
    kinds = {k.partition(".")[0]: v.note for k, v in own.items() if k.endswith(".meta.class")}
    if "parameters" in own or any(x.startswith(("Affine", "Interp")) for x in kinds.values()):
        raise ModelError(*PARAMETRIC)
    if "meta.num_operators" not in own:  # opinf 0.4 names a matrix by its letter: operators/A_
        found = {k.partition(".")[2]: v for k, v in own.items() if k.startswith("operators.")}
        form = own["meta.modelform"].note
        if missing := ", ".join(sorted(set(form) - {key[0] for key in found})):
            raise ModelError(f"{missing} of its form {form} is missing.", AGAIN)
        yield from (Operator(key, key[0], entry) for key, entry in found.items())
        return
    stored = len({name.partition(".")[0] for name in own if name.startswith("operator_")})
    for i in range(max(stored, int(own["meta.num_operators"].numbers("num_operators")))):
        if (name := f"operator_{i}") not in kinds:
            raise ModelError(f"{name} is missing, so saving failed.", "Save the model again.")
        yield Operator(name, kinds[name], own.get(f"{name}.entries", Entry()))
