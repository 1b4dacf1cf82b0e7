"""Systems from opinf's files, and from live models of opinf and pysindy. Neither is imported."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from .._base.arrays import Array, MatrixLike, real_array
from .._base.errors import ModelError, Option
from .._model.forms import from_monomials
from .._model.system import QBSystem, from_terms
from .._model.terms import Term, require_room, uncompressed
from .entry import AGAIN, Entries, Entry, check_size, naming
from .report import Report
from .terms import FAMILY, MONOMIALS, Names

Operators = dict[str, tuple[str, Entry]]  # the class and the matrix of each, by its name
Orders = Mapping[Any, int | None]  # of the PolynomialOperators by name, where they are known

_POLYNOMIAL = "PolynomialOperator"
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
_ORDERS = range(10)  # that are looked for in the data of a fit
_FACTOR = re.compile(r"<(\d+)>(?:(?:\^|\*\*)(\d+))?")
_BY_HAND = "Give its coefficients and exponents to {}.", MONOMIALS
_AGREEMENT = 1e-6  # of an equation's size at random states: far above rounding


def from_opinf(model: Any) -> QBSystem:
    """The system of a fitted opinf `ContinuousModel` or `DiscreteModel`, or of a ROM with one.

    Operators of any degree are read, those of one kind are summed, and a map gets dt = 1. Convert
    a parametric model at one value, as `model.evaluate(value)`. If it is affine in the parameter,
    the `Family` of the systems at the two ends of a range covers that range.

    >>> import qbstab as qb
    >>> import numpy as np, opinf
    >>> x = np.array([[0.1, 0.2, 0.3, 0.4]])
    >>> model = opinf.models.ContinuousModel("AH").fit(x, -x + 2 * x**2)
    >>> qb.from_opinf(model).H.round(6).tolist()
    [[2.0]]
    """
    model = model.model if {"ROM", "ParametricROM"} & set(_classes(model)) else model
    classes = _classes(model)
    _require_evolution(classes)
    if not (discrete := "DiscreteModel" in classes) and "ContinuousModel" not in classes:
        cause = f"Expected an opinf model, not {classes[0]}."
        raise ModelError(cause, "For a file, call {}.", "qbstab.load")
    operators, orders = {}, {}
    for i, operator in enumerate(model.operators):
        name, matrix = f"operators[{i}]", getattr(operator, "entries", np.zeros(1))
        entry = Entry() if matrix is None else Entry(matrix.shape, partial(np.asarray, matrix))
        operators[name] = type(operator).__name__, entry
        orders[name] = getattr(operator, "polynomial_order", None)
    system = _sum(operators, orders, 1 if discrete else None)
    if discrete:
        return _confirmed(system, lambda x, u: model.rhs(x, u if len(u) else None))
    return _confirmed(system, lambda x, u: model.rhs(0.0, x, (lambda t: u) if len(u) else None))


def from_pysindy(model: Any, coefficients: MatrixLike = None) -> QBSystem:
    """The system of a fitted `pysindy.SINDy` or `DiscreteSINDy`, whose controls become the inputs.

    A map gets dt = 1. The library may be in weak form, and may hold any features, but one with a
    nonzero coefficient must be a product of states and controls.

    coefficients: (n, features), in place of the fitted ones. The members of an ensemble are
        `[from_pysindy(model, c) for c in model.optimizer.coef_list]`, a list that `assess` takes.

    >>> import qbstab as qb
    >>> import numpy as np, pysindy
    >>> x = np.linspace(-1, 1, 20)[:, None]
    >>> model = pysindy.SINDy().fit(x, t=0.1, x_dot=-x + 2 * x**2)
    >>> qb.from_pysindy(model).H.round(6).tolist()
    [[2.0]]
    """
    classes = _classes(model)
    if not {"SINDy", "DiscreteSINDy"} & set(classes):
        raise ModelError(f"Expected a pysindy.SINDy, not {classes[0]}.", "Pass the fitted model.")
    if not hasattr(model, "n_features_in_"):
        raise ModelError("The model has no coefficients.", "Fit it first.")
    fitted = coefficients is None
    C = np.atleast_2d(real_array("coefficients", model.coefficients() if fitted else coefficients))
    library, m = model.feature_library, model.n_control_features_
    n = model.n_features_in_ - m
    check_size(n, m, sparse=False)
    discrete = "DiscreteSINDy" in classes or getattr(model, "discrete_time", False)
    system = from_monomials(_exponents(model, C, n, m), C, m, 1 if discrete else None)
    if fitted and (members := len(getattr(model.optimizer, "coef_list", ()))):
        print(
            f"This system is the aggregate of an ensemble of {members} fits. For its members, pass "
            "[qbstab.from_pysindy(model, c) for c in model.optimizer.coef_list] to assess.",
            file=sys.stderr,
        )
    if fitted and "WeakPDELibrary" not in _classes(library):
        return _confirmed(system, lambda x, u: model.predict(x[None], u=u[None] if m else None))
    return _confirmed(system, lambda x, u: _pointwise(library, C, np.r_[x, u]))


def _exponents(model: Any, coefficients: Array, n: int, m: int) -> Array:
    """A row for each feature. One that is not used counts as the constant 1."""
    # The user's own names may contain blanks or one another, so the library is given ours.
    features = model.feature_library.get_feature_names([f"<{i}>" for i in range(n + m)])
    if coefficients.shape != (n, len(features)):
        cause = f"The coefficients have shape {coefficients.shape}, not {(n, len(features))}."
        raise ModelError(cause, "Fit an explicit model, with a row for each state.")
    exponents = np.zeros((len(features), n + m))
    for i in np.flatnonzero(coefficients.any(axis=0)):
        if not re.fullmatch(r"(?:[ *]|1(?!\d))*", _FACTOR.sub(" ", features[i])):
            cause = f"The term {model.get_feature_names()[i]!r} is not known to be a monomial."
            raise ModelError(cause, "Fit the model with a PolynomialLibrary.")
        for variable, power in _FACTOR.findall(features[i]):
            exponents[i, int(variable)] += int(power or 1)
    return exponents


def _pointwise(library: Any, coefficients: Array, z: Array) -> Array:
    """The right-hand side from the library's features. A weak form's own are integrals."""
    weak = "WeakPDELibrary" in _classes(library)
    values = np.ravel((library.function_library if weak else library).transform(z[None]))
    values = np.r_[[1.0] * (weak and library.include_bias), values]
    return coefficients[:, : len(values)] @ values


def _classes(model: Any) -> list[str]:
    return [kind.__name__ for kind in type(model).__mro__]


def _confirmed(system: QBSystem, rhs: Callable[[Array, Array], Any]) -> QBSystem:
    """Names can mislead, so the model's own right-hand side has the last word."""
    rng = np.random.default_rng(0)
    for scale in (1e-3, 1.0, 1e3):
        x, u = (scale * rng.standard_normal((3, size)) for size in (system.n, system.m))
        try:
            theirs = np.array([np.asarray(y, float).reshape(system.n) for y in map(rhs, x, u)])
        except Exception as error:
            cause = f"The model cannot evaluate its right-hand side at a state ({error})."
            raise ModelError(cause, *_BY_HAND) from None
        ours = np.array(list(map(system.rhs, x, u)))
        if not (abs(theirs - ours) <= _AGREEMENT * abs(ours).max(axis=0)).all():
            cause = "The model's right-hand side is not what the names of its terms say."
            raise ModelError(cause, *_BY_HAND)
    return system


def _require_evolution(classes: Iterable[str]) -> None:
    """Refuse an opinf model, by its classes or its operators', that is no one equation in time."""
    for kind in classes:
        if "Steady" in kind:
            raise ModelError("The model is steady.", "Learn one that evolves in time.")
        if kind.startswith(("_Parametric", "Affine", "Interp")):
            raise ModelError(
                "The model is parametric.",
                "Convert it at one value with qbstab.from_opinf(model.evaluate(value)). If it is "
                "affine in the parameter, {} of the systems at a range's ends covers the range.",
                FAMILY,
            )


def _sum(operators: Operators, orders: Orders, dt: float | None = None) -> QBSystem:
    """The system of opinf's operators."""
    entries = [entry for _, entry in operators.values()]
    if not entries or any(entry.read is None for entry in entries):
        raise ModelError("An operator has no entries.", "Fit the model first, and save it again.")
    n = (entries[0].shape or (1,))[0]
    degrees = [_degrees(name, *operators[name], orders.get(name), n) for name in operators]
    m = max(x.size // n ** (p + 1) * q for x, (p, q) in zip(entries, degrees, strict=True))
    check_size(n, m, sparse=max(degrees) < (2, 0), cubic=(3, 0) in degrees)
    sums: dict[tuple[int, int], Array] = {}
    for (name, (kind, entry)), (p, q) in zip(operators.items(), degrees, strict=True):
        require_room(n, m, (p, q))
        if entry.size != n * math.comb(n + p - 1, p) * m**q:
            raise ModelError(f"{name} ({entry}) is no {kind} for {n} states.", AGAIN)
        sums[p, q] = sums.get((p, q), 0.0) + entry.numbers(name).reshape(n, -1)
    terms = [Term(uncompressed(x, p, "lower") if p > 1 else x, p, q) for (p, q), x in sums.items()]
    return from_terms(terms, n, m, dt=dt)


def _degrees(name: str, kind: str, entry: Entry, order: int | None, n: int) -> tuple[int, int]:
    if kind in _DEGREES:
        return _DEGREES[kind]
    if kind != _POLYNOMIAL:
        raise ModelError(f"{name} is a {kind}, which is no polynomial.", "Lift the model.")
    if order is not None:
        return order, 0
    if n > 1:
        return next(p for p in count() if n * math.comb(n + p - 1, p) >= entry.size), 0
    raise ModelError(
        f"{name} is a {kind}, whose order the file does not state and one state does not show.",
        "Name each as the term c, A, H or G that it is, as in {}, or give the live model to {}.",
        *(naming("H", name), "qbstab.from_opinf"),
    )


def opinf_models(entries: Entries) -> dict[str, str]:
    """The prefix of each model's entries in an HDF5 file, by the name of its group."""
    return {match[1][:-1] or "/": match[1] for match in map(_MODEL.fullmatch, entries) if match}


def read_opinf(
    entries: Entries, names: Names, model: str | None, report: Report
) -> tuple[QBSystem, Entries]:
    """The system of the file or of its group `model`, and the other entries."""
    models = opinf_models(entries)
    if model not in models and (model is not None or len(models) > 1):
        remedy = f"Pass {' or '.join(['{}'] * len(models))}."
        raise ModelError("No model is chosen.", remedy, *(Option("model", x) for x in models))
    prefix = models.pop(model or next(iter(models)))
    own = {k.removeprefix(prefix): v for k, v in entries.items() if k.startswith(prefix)}
    operators = _operators(own)
    unknown = {name for name, (kind, x) in operators.items() if (kind, x.size) == (_POLYNOMIAL, 1)}
    if not (set(names.values()) <= unknown and set(names) <= set("cAHG")):
        raise ModelError("An opinf file names its own terms.", "Leave out {}.", "names")
    orders = {name: _DEGREES[letter][0] for letter, name in names.items()}
    if unknown - set(orders):
        orders = _fitted_orders(own, operators) | orders
    for name, (kind, entry) in operators.items():
        report.say(f"  {name} ({entry}), {kind}")
    left = {name: entry for name, entry in entries.items() if not _OWN.search(name)}
    left |= dict.fromkeys(models, Entry(problem="another model"))
    if stated := own.get("meta.modelclass"):  # only opinf 0.4 tells a map
        left["discrete"] = Entry((), lambda: "Discrete" in stated.note)
    return _sum(operators, orders), left


def _operators(own: Entries) -> Operators:
    kinds = {k.partition(".")[0]: v.note for k, v in own.items() if k.endswith(".meta.class")}
    stated = "Interpolated" if "parameters" in own else own.get("meta.modelclass", Entry()).note
    _require_evolution([stated, *kinds.values()])
    if "meta.num_operators" not in own:  # opinf 0.4 names a matrix by its letter: operators/A_
        found = {k.partition(".")[2]: v for k, v in own.items() if k.startswith("operators.")}
        form = own["meta.modelform"].note
        if missing := ", ".join(sorted(set(form) - {key[0] for key in found})):
            raise ModelError(f"{missing} of its form {form} is missing.", AGAIN)
        return {key: (key[0], entry) for key, entry in found.items()}
    stored = len({name.partition(".")[0] for name in own if name.startswith("operator_")})
    operators = {}
    for i in range(max(stored, int(own["meta.num_operators"].numbers("num_operators")))):
        if (name := f"operator_{i}") not in kinds:
            raise ModelError(f"{name} is missing, so saving failed.", "Save the model again.")
        operators[name] = kinds[name], own.get(f"{name}.entries", Entry())
    return operators


def _fitted_orders(own: Entries, operators: Operators) -> dict[Any, int]:
    """With one state, the regression's data has a column x^p for each operator of order p.

    That shows the order of a PolynomialOperator, if it was fitted with one of a known order.
    """
    if not {"solver.data_matrix", "indices_infer"} <= own.keys():
        return {}
    fitted = [f"operator_{i}" for i in own["indices_infer"].value("indices_infer")]
    starts = np.cumsum([0, *(operators[name][1].size for name in fitted)])[:-1]
    data = abs(own["solver.data_matrix"].numbers("data_matrix")[:, starts].T)
    degrees = [_DEGREES.get(operators[name][0], (0, 0)) for name in fitted]
    states = [column ** (1 / p) for column, (p, q) in zip(data, degrees, strict=True) if p > q]
    found = {}
    for name, column in zip(fitted, data, strict=True):
        orders = [p for p in _ORDERS if states and np.allclose(states[0] ** p, column, 1e-12, 0)]
        if len(orders) == 1:
            found[name] = orders[0]
    return found
