"""Systems from the live models of opinf and pysindy. Neither library is imported."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array, MatrixLike, real_array
from .._base.errors import ModelError
from .._model.monomials import from_monomials
from .._model.system import QBSystem
from .entry import Entry, check_size
from .operators import PARAMETRIC, STEADY, Operator, system_of

_FACTOR = re.compile(r"<(\d+)>(?:(?:\^|\*\*)(\d+))?")
_BY_HAND = "Give its coefficients and exponents to {}.", "qbstab.from_monomials"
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
    model = model.model if "ROM" in _classes(model) or "ParametricROM" in _classes(model) else model
    classes = _classes(model)
    if "SteadyModel" in classes:
        raise ModelError(*STEADY)
    if "_ParametricModel" in classes:
        raise ModelError(*PARAMETRIC)
    if not (discrete := "DiscreteModel" in classes) and "ContinuousModel" not in classes:
        cause = f"Expected an opinf model, not {classes[0]}."
        raise ModelError(cause, "For a file, call {}.", "qbstab.load")
    operators = []
    for i, operator in enumerate(model.operators):
        name, matrix = f"operators[{i}]", getattr(operator, "entries", np.zeros(1))
        entry = Entry() if matrix is None else Entry(matrix.shape, partial(np.asarray, matrix))
        order = getattr(operator, "polynomial_order", None)
        operators.append(Operator(name, type(operator).__name__, entry, order))
    system = system_of(operators, 1 if discrete else None)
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
    system = from_monomials(*_monomials(model, C, n, m), m, 1 if discrete else None)
    if fitted and (members := len(getattr(model.optimizer, "coef_list", ()))):
        print(
            f"This system is the aggregate of an ensemble of {members} fits. For its members, pass "
            "[qbstab.from_pysindy(model, c) for c in model.optimizer.coef_list] to assess.",
            file=sys.stderr,
        )
    if fitted and "WeakPDELibrary" not in _classes(library):
        return _confirmed(system, lambda x, u: model.predict(x[None], u=u[None] if m else None))
    return _confirmed(system, lambda x, u: _pointwise(library, C, np.r_[x, u]))


def _monomials(model: Any, coefficients: Array, n: int, m: int) -> tuple[Array, Array]:
    """The exponents and the coefficients. A feature that is not used counts as the constant 1."""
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
    return exponents, coefficients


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
