"""Directions in which v' turns positive early. Each one caps the radius from above."""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Array

Contraction = Callable[[Array], Array]  # columns y ↦ columns C(·, y, y)
Measure = Callable[[Array], tuple[Array, Array, Array]]  # columns y ↦ values, unit y, steps


def contraction(C: Array) -> Contraction:
    """For a C that is symmetric in its last two indices, so that half of it is enough."""
    j, k = np.nonzero(np.tri(len(C), dtype=bool))
    half = C[:, j, k] * (2.0 - (j == k))
    return lambda Y: half @ (Y[j] * Y[k])


def random_directions(q: Array, count: int, rng: np.random.Generator) -> Array:
    """Directions (n, count) on every scale between the slowest and the fastest decay."""
    cutoff = np.exp(rng.uniform(np.log(q.min()), np.log(q.max()), count))
    return rng.standard_normal((len(q), count)) / np.sqrt(q[:, None] + cutoff)


def ascend(q: Array, contract: Contraction, Y: Array, steps: int) -> tuple[Array, Array]:
    """Climb C(y) / (|y| q(y)) from each column of Y. Returns the values and unit directions.

    At a maximum, y = 3 (1 + 2 q / q(y))⁻¹ C(·, y, y) / C(y). Moving towards the right side is
    a gradient step whose scaling suits stiff q.
    """

    def measure(Y: Array) -> tuple[Array, Array, Array]:
        Y = Y / np.sqrt(np.einsum("ik,ik->k", Y, Y))
        G, decay = contract(Y), q @ (Y * Y)
        cubic = np.einsum("ik,ik->k", G, Y)
        Y = Y * np.where(cubic < 0, -1.0, 1.0)
        return np.abs(cubic) / decay, Y, 3 * G / (np.abs(cubic) * (1 + 2 * q[:, None] / decay)) - Y

    values, Y = climb(measure, Y, steps)
    return values.clip(0), Y


def climb(measure: Measure, Y: Array, steps: int) -> tuple[Array, Array]:
    """Follow the steps that `measure` proposes. One that fails is retried shorter."""
    with np.errstate(all="ignore"):  # where C(y) = 0 there is no step, and NaN never wins
        values, Y, move = measure(Y)
        length, stalled = np.full(len(values), 0.7), 0
        for _ in range(steps):
            new_values, new_Y, new_move = measure(Y + length * move)
            better = new_values > values
            stalled = 0 if (new_values > values + 1e-8 * abs(values)).any() else stalled + 1
            if stalled > 5:
                break
            values = np.where(better, new_values, values)
            Y, move = np.where(better, new_Y, Y), np.where(better, new_move, move)
            length = length * np.where(better, 1.3, 0.3)
    return np.nan_to_num(values, nan=-np.inf), Y


def best_direction(q: Array, contract: Contraction, starts: Array) -> tuple[float, Array]:
    """The largest C(y) / (|y| q(y)) found from the columns of `starts`, and its unit y."""
    return best_of(lambda Y, steps: ascend(q, contract, Y, steps), starts)


def best_of(rise: Callable[[Array, int], tuple[Array, Array]], Y: Array) -> tuple[float, Array]:
    """A short rise from every column, and a long one from the best few."""
    values, Y = rise(Y, 25)
    values, Y = rise(Y[:, np.argsort(-values)[:8]], 200)
    return float(values.max()), Y[:, values.argmax()]


def search(q: Array, contract: Contraction, *seeds: Array) -> tuple[float, Array]:
    """`best_direction` from the seeds and from a fixed set of random directions."""
    starts = np.hstack([*seeds, random_directions(q, 100, np.random.default_rng(0))])
    return best_direction(q, contract, starts)
