"""Small random models in natural units, as {exponents of the states: a coefficient each}."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np


@dataclass
class Natural:
    """A right side and a start. All that happens by itself has begun by `slow`."""

    terms: dict
    start: np.ndarray
    slow: float = 10.0
    drive: np.ndarray | None = None  # the directions (n, k) in which inputs may push
    mixable: bool = True  # whether sums of its equations keep the small terms


def polynomial(n, *items):
    """From (equation, coefficient, *factors)."""
    terms = defaultdict(lambda: np.zeros(n))
    for row, coefficient, *factors in items:
        terms[tuple(np.bincount(np.array(factors, int), minlength=n).tolist())][row] += coefficient
    return terms


def stable_part(rng, n):
    A = rng.normal(size=(n, n)) * 0.7
    A -= (np.linalg.eigvals(A).real.max() + rng.uniform(0.3, 1.5)) * np.eye(n)
    return [(i, A[i, j], j) for i in range(n) for j in range(n)]


def random_terms(rng, n, degree):
    return [(rng.integers(n), rng.normal() / 2, *rng.integers(n, size=degree)) for _ in range(n)]


def generic(rng, degrees=(2, 3)):
    n = rng.integers(1, 4)
    items = (
        stable_part(rng, n) + random_terms(rng, n, 2) + random_terms(rng, n, rng.choice(degrees))
    )
    items += random_terms(rng, n, 0) * (rng.random() < 0.3)
    return Natural(polynomial(n, *items), rng.normal(size=n) * rng.choice([0.2, 0.6, 1.5]))


def high_degree(rng):
    return generic(rng, (4, 5))


def lossless(rng):
    """Bounded by its energy, around an equilibrium that may be unstable."""
    a, growth = rng.uniform(0.5, 2), rng.uniform(-1, 1)
    items = (0, growth, 0), (0, -a, 0, 1), (1, -rng.uniform(0.5, 2), 1), (1, a, 0, 0)
    return Natural(polynomial(2, *items), rng.normal(size=2) * 2)


def threshold(rng, degrees=(2, 3)):
    """z' = −z + z^d blows up from above 1, and z' = z^d from above 0. It may feed a second."""
    n, power, decay = rng.integers(1, 3), [0] * rng.choice(degrees), rng.random() < 0.85
    items = [(0, -1 * decay, 0), (0, 1, *power)] + [(1, -1, 1), (1, 1, 0, 0)] * (n - 1)
    first = rng.choice([0, 1 + rng.choice([-1, -1, 1]) * 10 ** rng.uniform(-2, 0)])
    return Natural(polynomial(n, *items), np.r_[first, 1][:n], drive=np.eye(n, 1))


def high_threshold(rng):
    return threshold(rng, (4, 5))


def leak(rng):
    """Nothing, or a slow rate of either sign."""
    return rng.choice([0, 0, 0, -1, 1]) * 10 ** rng.uniform(-9, -2)


def exchange(rng):
    """z2' = z2² − z2 draws on a store z1, which may be vast, or may leak."""
    rate = leak(rng)
    items = (1, 1, 1, 1), (1, -1, 1), (0, -1, 1, 1), (0, 1, 1), (0, rate, 0)
    start = np.array([1 if rate else 10 ** rng.uniform(0, 9), rng.uniform(-0.5, 1.6)])
    drive = np.array([[-1.0], [1.0]])
    return Natural(polynomial(2, *items), start, 5 / abs(rate or 0.5), drive, not rate)


def reaction(rng):
    """z1 + z2 ⇌ z3 conserves z1 + z3 and z2 + z3, unless z3 leaks."""
    on, off, rate = *rng.uniform(0.5, 2, 2), -abs(leak(rng))
    flux = [
        (i, s * k, *x) for i, s in enumerate([-1, -1, 1]) for k, x in ((on, (0, 1)), (-off, (2,)))
    ]
    terms = polynomial(3, *flux, (2, rate, 2))
    drive = np.array([[-1.0], [-1.0], [1.0]])
    return Natural(terms, rng.uniform(0.1, 2, 3), 5 / abs(rate or 0.5), drive, not rate)


def stiff(rng):
    """A state that is many decades faster than the other, which may be unstable."""
    fast = 10 ** rng.uniform(2, 14)
    items = (0, -fast, 0), (1, rng.choice([-1, -1, 1]), 1), (1, rng.choice([0, 0.3]), 1, 1)
    return Natural(polynomial(2, *items), np.ones(2), drive=np.eye(2)[:, 1:], mixable=False)


def oscillator(rng):
    """A Hopf normal form, on either side of its bifurcation."""
    growth, turn = rng.choice([-1, 1, 1]) * rng.uniform(0.5, 1.5), rng.uniform(1, 2)
    items = [(0, growth, 0), (0, -turn, 1), (1, turn, 0), (1, growth, 1)]
    items += [(i, -1, i, j, j) for i in (0, 1) for j in (0, 1)]
    return Natural(polynomial(2, *items), rng.normal(size=2))


CUBIC = [generic] * 4 + [threshold] * 3 + [exchange] * 2 + [lossless, reaction, stiff, oscillator]
ANY_DEGREE = [*CUBIC, high_degree, high_degree, high_threshold]
FOR_SETS = [generic] * 4 + [threshold, threshold, lossless, high_degree, exchange]
