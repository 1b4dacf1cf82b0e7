"""The ellipsoids eᵀS(t)⁻¹e ≤ 1, found forward in time from the first one:

    S' = J S + S Jᵀ + R,        R = θ Σ (κ S + Γ / κ) + σ W⁻¹ tr(W S) / n.

The sum is over the terms that the linear model leaves out, each of which lies in an ellipsoid Γ.
κ² = tr(W Γ) / tr(W S) does the least harm by the outlook's weights W, and θ keeps the checker's
load, the share of the decay that those terms use, near its target. The last term rounds the
ellipsoid, since a flat one that turns needs short pieces: σ follows the pieces' pace, so that each
of them costs about the same width. For a map, S⁺ = J S Jᵀ + R.
Here e is the offset from the curve, J the Jacobian on it, M = S⁻¹ and S = F Fᵀ.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from .._base import bernstein
from .._base.arrays import EPS, Array
from .collocation import FIT, POINTS, SLOPES, SQUEEZE, Stride, lyapunov_step, mixed
from .curve import Piece
from .load import (
    MAP_DECAY,
    MAP_TARGET,
    Collapse,
    Load,
    least_theta,
    map_load,
    pulled_back,
    spectral,
    whitening,
)
from .outlook import Outlook, errors_on
from .task import RunTask

_TARGET = 0.75  # of the load. At 0.8 the widths fall by a few percent, for a quarter more pieces
_MOST_LOAD, _MOST_RESIDUAL = 0.875, 0.0625  # together they leave room for the change in a piece
_SLACK, _EARLY = 2.0, 1000  # piece k widens S by slack / (early + k), so k of them by O(k²)
_FIRST_PACE, _LEAST_PACE = 10, 10  # pieces in the curve's first, and in the whole horizon
_STORED = 50 * EPS  # of a state: what each piece's rounded coefficients cost the check
_PARTS = 60  # the most pieces of one step, within which θ and σ cannot adapt
_CHANGE = 0.4  # the most that S may change within a piece, for a polynomial M to match S⁻¹
_RUNAWAY = 2  # times the fastest linear rate, and 1 / t: from this nonlinear κ on, S blows up


class _Controls(NamedTuple):
    """What R takes from the search. It is linear on each step, since jumps upset stiff modes."""

    theta: Array
    pace: Array  # pieces in unit time
    defect: Array
    W: Array


class _Step(NamedTuple):
    """A step's values at `POINTS`."""

    S: Array
    load: Array
    pace: Array  # that the checker needs
    residual: float
    runaway: bool


def grown(task: RunTask, view: Outlook) -> Iterator[Piece]:
    """The outlook's curve in pieces that each have their M, until it raises `Collapse`."""
    return _flow(task, view) if task.system.dt is None else _map(task, view)


def _map(task: RunTask, view: Outlook) -> Iterator[Piece]:
    M = np.linalg.inv(view.first)
    theta = 1.0
    for count, (piece, W) in enumerate(zip(view.curve, view.weights[1:], strict=True)):
        task.clock.tick()
        following, theta = _map_step(task, piece, M, W, theta, _slack(count) + 2 * MAP_DECAY)
        yield replace(piece, M=np.array([M, following]))
        M = following


def _map_step(
    task: RunTask, piece: Piece, M: Array, W: Array, theta: float, sigma: float
) -> tuple[Array, float]:
    """M⁺ and its θ. The errors count as part of the image, which J may flatten."""
    (J,), remainder = task.field.around(piece.x[:1], piece.u, task.ubar)
    F = whitening(M)
    errors = errors_on(remainder, piece.defect[None], F[None])
    S = J @ F @ (J @ F).T + sum(X[0] @ X[0].T for X in errors)
    (pairs,), _, (rounding,) = _widening(errors, S[None], W[None])
    S = S + sigma * (S + rounding)

    def load(theta: float) -> float:
        following = _inverse(S + theta * pairs)
        pulled = pulled_back(J, following)
        return map_load(remainder, piece.defect, following, pulled, M - pulled)(1.0)

    theta = least_theta(load, MAP_TARGET, theta, 1.0)
    if not load(theta) < 1:
        raise Collapse(piece.t0)
    return _inverse(S + theta * pairs), theta


def _flow(task: RunTask, view: Outlook) -> Iterator[Piece]:
    """`grown` for continuous time: adaptive steps, after each of which θ and the pace adapt."""
    curve = view.curve
    S = view.first
    usual = view.curve[0].t1
    count = 0
    defects = np.array([piece.defect for piece in (curve[0], *curve, curve[-1])])
    defects = np.maximum(defects[1:], defects[:-1])  # at the joints, enough for both sides
    stride = Stride(usual / 4, order=4)
    theta = 1.0
    pace = _FIRST_PACE / usual
    wanted = np.array([theta, pace])  # at the step's end
    for index, whole in enumerate(curve):
        if stride.is_sliver(whole, usual):
            yield replace(whole, M=SQUEEZE / SQUEEZE[0] * _inverse(S))
            S = SQUEEZE[0] * S
            continue
        t = whole.t0
        usual = whole.t1 - whole.t0
        while t < whole.t1:
            task.clock.tick()
            piece = whole.part(t, stride.stop(t, whole.t1))
            length = piece.t1 - t
            along = (t - whole.t0 + length * POINTS) / usual
            controls = _Controls(
                theta=theta + (wanted[0] - theta) * POINTS,
                pace=pace + (wanted[1] - pace) * POINTS,
                defect=bernstein.values(defects[index : index + 2], along),
                W=bernstein.values(view.weights[index : index + 2], along),
            )
            step = _flow_step(task, piece, S, controls, _slack(count))
            parts = (length * step.pace.max() / _PARTS) ** stride.order
            overload = 2.0 * (not step.load.max() < _MOST_LOAD)
            if not stride.accepts(length, max(step.residual / _MOST_RESIDUAL, parts, overload)):
                # Change the controls by half as much. An accurate step shows what θ was due.
                wanted = np.sqrt(wanted * [theta, pace])
                if step.residual < 1 and overload:
                    theta *= step.load[0] / _TARGET if step.load[0] >= _MOST_LOAD else 1
                    wanted[0] = controls.theta[-1] * max(step.load[-1] / _TARGET, 1)
                continue
            if step.runaway:
                raise Collapse(t)
            pieces = _cut(piece, step)
            yield from pieces
            t = piece.t1
            S = step.S[-1]
            theta, pace = wanted
            count += len(pieces)
            # Pieces lengthen in proportion to σ, so the mean pace agrees with its own σ.
            needed = np.sqrt(pace * max(step.pace[-1], _LEAST_PACE / view.t_end))
            aim = np.array([max(theta * step.load[-1] / _TARGET, 1.0), needed])
            wanted = np.clip(aim, wanted / 2, wanted * 2)


def _flow_step(task: RunTask, piece: Piece, S: Array, controls: _Controls, slack: float) -> _Step:
    """Solve for S across the piece, and estimate the load and the pace that its check needs."""
    h = piece.t1 - piece.t0
    J, remainder = task.field.around(*piece.at(POINTS), task.ubar)
    defects = controls.defect + _STORED * controls.pace[:, None] * np.abs(piece.x).max(0)
    theta = controls.theta[:, None, None]
    sigma = controls.pace[:, None, None] * slack
    R = V = F = kappas = S  # as of the last call of `source`

    def source(S: Array) -> tuple[Array, Array]:
        nonlocal R, V, F, kappas
        F = np.linalg.cholesky(S)
        pairs, kappas, rounding = _widening(errors_on(remainder, defects, F), S, controls.W)
        R = theta * pairs + sigma * rounding
        V = np.linalg.inv(np.linalg.cholesky(R)).mT
        return R, V

    try:
        changes, residual = lyapunov_step(J.mT, source, S, h)
        inverse = np.linalg.inv(F)
        q, rotation = np.linalg.eigh(inverse @ R @ inverse.mT)
        load = Load(remainder, defects, F @ rotation, 2 * rotation.mT @ inverse)(np.abs(q))
    except np.linalg.LinAlgError:
        return _Step(S, np.zeros(1), np.zeros(1), inf, False)
    # The checker takes the middle's frame for a whole piece. In it, S and Q = M R M must not
    # change by more than the load leaves room for.
    slope = inverse @ mixed(SLOPES / h, changes)
    turn = R @ inverse.mT @ slope
    of_S = spectral(slope @ inverse.mT)
    of_Q = spectral(V.mT @ (mixed(SLOPES / h, R) - turn - turn.mT) @ V)
    loss = (1 + load) * of_Q / 2 + 3 * load * of_S / 4
    pace = np.maximum(loss / (1 - np.minimum(load + residual, 0.95)), of_S / _CHANGE)
    nonlinear = kappas[1:, -1][[degree > 1 for degree, _ in remainder]].sum()
    linear = max(np.abs(np.linalg.eigvals(J[-1])).max(), 1 / piece.t1)
    return _Step(S + changes, load, pace, residual, nonlinear > _RUNAWAY * linear)


def _cut(piece: Piece, step: _Step) -> list[Piece]:
    """The step, in pieces at the pace that the checker needs."""
    length = piece.t1 - piece.t0
    done = np.r_[0, np.cumsum(np.maximum(step.pace[1:], step.pace[:-1]) * np.diff(POINTS))]
    count = max(ceil(done[-1] * length), 1)
    cuts = np.interp(np.linspace(0, done[-1], count + 1), done, POINTS)
    s = cuts[:-1] + np.outer(POINTS, np.diff(cuts))
    M = bernstein.combine(FIT, _inverse(bernstein.values(mixed(FIT, step.S), s)))
    times = [*(piece.t0 + length * cuts[:-1]).tolist(), piece.t1]
    return [replace(piece.part(*ends), M=M[:, i]) for i, ends in enumerate(pairwise(times))]


def _widening(errors: list[Array], S: Array, W: Array) -> tuple[Array, Array, Array]:
    """For stacks: Σ (κ S + Γ / κ), each term's κ, and the rounding W⁻¹ tr(W S) / n."""
    size = (W * S).sum((1, 2), keepdims=True)
    gammas = np.array([X @ X.mT for X in errors])
    kappas = np.sqrt((W * gammas).sum((2, 3), keepdims=True) / size) + 1e-300
    return (kappas * S + gammas / kappas).sum(0), kappas, np.linalg.inv(W) * size / S.shape[-1]


def _slack(count: int) -> float:
    """The share of S that is spent on rounding it in one piece, after so many."""
    return _SLACK / (_EARLY + count)


def _inverse(S: Array) -> Array:
    M = np.linalg.inv(S)
    return (M + M.mT) / 2
