"""A random question from a seed, as the raw arrays that a user would hold. No qbstab here."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import question_models as models

KINDS = {"released": models.CUBIC, "single": models.ANY_DEGREE, "sets": models.FOR_SETS}


@dataclass
class Input:
    """`given` goes to the library, and `at` to the simulation. It is smooth between `breaks`."""

    name: str
    given: object
    at: Callable
    breaks: tuple = ()


@dataclass
class Question:
    """E x' = C Π [x; u] ** exponents, with a matrix C in `members` for each model.

    `units`, `second` and `slow` tell the simulation the sizes of the states, of the time, and of
    the time by which all has happened. `options` are further arguments of `assess`.
    """

    name: str
    exponents: np.ndarray
    members: list
    E: np.ndarray | None
    dt: float | None
    x0: np.ndarray
    u: Input
    units: np.ndarray
    second: float
    slow: float
    options: dict = field(default_factory=dict)
    is_family: bool = False

    @property
    def n(self):
        return len(self.units)

    @property
    def m(self):
        return self.exponents.shape[1] - self.n


def draw(kind, seed):
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    make = KINDS[kind][rng.integers(len(KINDS[kind]))]
    natural, m = make(rng), rng.choice([0, 0, 1, 1, 2])
    n, decades = len(natural.start), rng.choice([0, 0, 3, 8] if kind != "sets" else [0, 0, 1, 3])
    exponents, C = _with_inputs(rng, natural, m, products=kind != "released")
    units, input_units = (10 ** rng.uniform(-decades, decades, size) for size in (n, m))
    is_map = natural.mixable and make is not models.oscillator and rng.random() < 0.15
    second = 1.0 if is_map else 10 ** rng.uniform(-min(decades, 3), min(decades, 3))
    step = 0.25 if is_map else None
    E, to_rows = _equations(rng, units, natural.mixable, decades)
    if exponents[:, :n].sum(axis=1).max() > 3 or exponents[:, n:].sum(axis=1).max(initial=0) > 1:
        E, to_rows = None, np.diag(units)  # monomials have no E

    def in_units(C):
        identity = (exponents == np.eye(n, n + m)[:, None]).all(axis=2)
        C = identity + step * C if is_map else C / second
        return to_rows @ C / np.prod(np.r_[units, input_units] ** exponents, axis=1)

    shapes = _SHAPES + [_periodic] * 2 * (kind != "released" and not is_map)
    u, options = _input(rng, shapes, input_units, second)
    slow = max([natural.slow * second, *u.breaks])
    name = f"{make.__name__}{' map' * is_map}, {u.name} input, ±{decades} decades"
    x0 = natural.start * units
    question = Question(
        name, exponents, [in_units(C)], E, step, x0, u, units, second, slow, options
    )
    if rng.random() < (0.9 if u.name.startswith("sine") else 0.5):
        options["t_end"] = second * rng.choice([1, 3, 6])
    if m and rng.random() < 0.15:
        options["input_bound"] = input_units.min() * 10 ** rng.uniform(-4, -1)
    if decades and rng.random() < 0.25:
        options["norm"] = np.diag(units**-2.0)
    if kind == "sets":
        _widen(rng, question, lambda size: in_units(C * (1 + size * rng.normal(size=C.shape))))
    elif rng.random() < 0.25:
        options["states"] = _states(rng, natural.start, units)
    return question


def _with_inputs(rng, natural, m, products):
    """The exponents and the coefficients, with terms B u and perhaps u x or u²."""
    n = len(natural.start)
    terms = {(*powers, *[0] * m): column for powers, column in natural.terms.items()}
    drive = rng.normal(size=(n, n)) if natural.drive is None else natural.drive
    for j, unit in enumerate(np.eye(n + m, dtype=int)):
        terms.setdefault(tuple(unit), drive[:, j % drive.shape[1]] * (j >= n))
    if m and rng.random() < 0.3:
        factors = [n, rng.integers(n + m if products else n)]
        terms[tuple(np.bincount(factors, minlength=n + m))] = drive[:, 0] * rng.normal() / 2
    return np.array(list(terms)), np.array(list(terms.values())).T


def _equations(rng, units, mixable, decades):
    """E or None, and what turns the natural equations into the stored ones."""
    if rng.random() < 0.6:
        return None, np.diag(units)
    n = len(units)
    mixed = np.eye(n) + mixable * (rng.random() < 0.5) * rng.uniform(-0.3, 0.3, (n, n))
    rows = 10 ** rng.uniform(-2 * decades, 2 * decades, (n, 1)) * mixed
    return rows / units, rows


def _states(rng, start, units):
    """Some begin with the row 1, 2, which a reader may take for a header."""
    states = start[:, None] * rng.uniform(0, 1, 2) + rng.normal(size=(len(start), 2)) * 0.4
    if (units == 1).all() and rng.random() < 0.5:
        states[0] = 1, 2
    return states * units[:, None]


def _widen(rng, question, neighbour):
    """Ask about several starts, a box, several models or a range, and about outputs."""
    options, n, units = question.options, question.n, question.units
    ways = rng.permutation(["starts", "box", "ensemble", "family"])[: rng.choice([1, 1, 2])]
    question.name += f", {' and '.join(ways)}"
    if "starts" in ways:
        question.x0 = question.x0[:, None] + units[:, None] * rng.normal(size=(n, 3)) * 0.3
    if "box" in ways:
        options["spread"] = units * 10 ** rng.uniform(-3, -0.7, n) * (rng.random(n) < 0.9)
    if "family" in ways or "ensemble" in ways:
        question.members += [neighbour(0.1) for _ in range(rng.choice([1, 1, 1, 2]))]
        question.is_family = "family" in ways
    if "t_end" in options and rng.random() < 0.6:
        options["forever"] = False
    if rng.random() < 0.7:
        C = rng.normal(size=(rng.integers(1, 3), n)) / units
        offset = rng.normal(size=len(C)) * (rng.random() < 0.4)
        options["outputs"] = (C, offset) if offset.any() else C
        if rng.random() < 0.7:
            y = C @ question.x0.reshape(n, -1) + offset[:, None]
            room = 10 ** rng.uniform(-1, 0.7, (2, len(C)))
            low = np.where(rng.random(len(C)) < 0.4, -np.inf, y.min(axis=1) - room[0])
            options["limits"] = low, y.max(axis=1) + room[1]


def _input(rng, shapes, units, second):
    """An input in the user's units, and the options that go with it."""
    if not len(units):
        return Input("no", None, lambda t: units), {}
    size = rng.normal(size=len(units)) * rng.choice([0.05, 0.2])
    name, form, breaks = shapes[rng.integers(len(shapes))](rng, size)
    breaks = tuple(second * t for t in breaks)
    if callable(form):
        at = lambda t: units * form(t / second)  # noqa: E731
        return Input(name, at, at, breaks), {"period": breaks[0]} if name == "periodic" else {}
    if not breaks:
        return Input(name, units * form, lambda t: units * form), {}
    times, samples = np.array(breaks), units[:, None] * form
    return Input(name, (times, samples), lambda t: _between(times, samples, t), breaks), {}


def _between(times, samples, t):
    """Straight lines between the samples, and the last one held. A jump comes first."""
    k = np.searchsorted(times, t, side="right")
    if k == len(times):
        return samples[:, -1]
    share = (t - times[k - 1]) / (times[k] - times[k - 1])
    return (1 - share) * samples[:, k - 1] + share * samples[:, k]


def _constant(rng, size):
    return "constant", size, ()


def _switched_off(rng, size):
    """Its first row may be 0, 1, which a reader may take for a header."""
    level = rng.choice([0.5, 1]) * np.arange(1, len(size) + 1)
    return "tabled step", np.outer(level, [1, 1, 0]), (0, *[rng.choice([0.25, 0.5, 1])] * 2)


def _tabled_pulse(rng, size):
    start, height = rng.uniform(3, 30), 10 ** rng.uniform(0, 2)
    return (
        "tabled late pulse",
        np.outer(size, [0, 0, height, 0]),
        (0, start, start + 0.5, start + 1),
    )


def _tabled_sine(rng, size):
    times = np.linspace(0, 4, 9)
    return "tabled sine", np.outer(size, np.sin(times)), tuple(times)


def _pulse(rng, size):
    """Long enough for the samples that the manual promises, on top of a slow decay."""
    start, height, decay = rng.uniform(1, 8), 10 ** rng.uniform(0, 2.5), rng.choice([1, 100])
    form = lambda t: size * (np.exp(-t / decay) / 2 + height * (start <= t < start + 1))  # noqa: E731
    return "late pulse", form, (start, start + 1, 25 * decay)


def _sine(rng, size):
    steady = np.arange(len(size)) < len(size) - 1
    name = "sine beside a constant" if steady.any() else "sine"
    return name, lambda t: size * np.where(steady, 1, np.sin(t)), ()


def _periodic(rng, size):
    period, phases = rng.uniform(1, 5), rng.uniform(0, 6, len(size))
    return "periodic", lambda t: size * np.sin(2 * np.pi * t / period + phases), (period,)


_SHAPES = [_constant, _constant, _switched_off, _tabled_pulse, _tabled_sine, _pulse, _sine]
