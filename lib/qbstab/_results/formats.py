"""A claim as named arrays, and back. docs/certificates.md lists them.

Sizes beyond the limits are refused before they are read.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import ModelError
from .._base.limits import (
    DEGREE,
    DENSE_STATES,
    FAMILY_PARAMETERS,
    MAP_STATES,
    SOS_STATES,
    SPARSE_STATES,
    TUBE_PIECES,
    TUBE_STATES,
)
from .._check.claims import Certificate, Joint, RegionClaim
from .._check.ledger import Claim
from .._check.question import Model, first_of
from .._check.tube_claim import TubeClaim
from .._check.tube_work import require_checkable
from .._files.stored import Stored, system_arrays
from .._model.family import Family, lifted
from .._model.system import QBSystem, is_quadratic_flow, noted

_METHODS = ("paper", "spectral", "sos", "lossless", "slabs")
_RADII = ("input_bound", "rho", "rho_inner", "rho_upper", "ball_radius", "inner_ball_radius")
_TUBE_NUMBERS = ("input_bound", "margin", "error")
_TUBE_ARRAYS = ("norm", "times", "curve", "inputs", "P", "phase", "lap", "spread")
_MOST_STATES = {"J": DENSE_STATES, "sos": SOS_STATES}
_MOST_STATES |= dict.fromkeys(("slabs", "zero", "none"), SPARSE_STATES)


class Kinds(NamedTuple):
    """The classes that reading makes."""

    region: type[RegionClaim] = RegionClaim
    tube: type[TubeClaim] = TubeClaim


def claim_arrays(claim: Claim) -> dict[str, Any]:
    """With its model, and with the claim that follows it."""
    if isinstance(claim, RegionClaim):
        return model_arrays(claim.family or claim.system) | own_arrays(claim)
    following = {} if claim.then is None else prefixed("then_", claim_arrays(claim.then))
    return model_arrays(claim.system) | own_arrays(claim) | following


def read_claim(stored: Stored, kinds: Kinds = Kinds()) -> Claim:  # noqa: B008
    """The inverse of `claim_arrays`."""
    then = None
    if "times" in stored and "phase" not in stored and "then_P" in stored:
        with section(stored, "then_") as part:
            then = read_own(part, read_model(part), None, kinds)
    if "times" in stored:
        stored.length("A", TUBE_STATES)
    return read_own(stored, read_model(stored), then, kinds)


def model_arrays(model: Model) -> dict[str, Any]:
    if not isinstance(model, Family):
        return system_arrays(model)
    arrays: dict[str, Any] = {"parameters": np.array(model.names), "ranges": model.ends}
    for index, system in enumerate(model.members):
        arrays |= prefixed(f"member{index}_", system_arrays(system))
    return arrays


def read_model(stored: Stored, doubts: tuple[str, ...] = ()) -> Model:
    if "parameters" not in stored:
        return noted(stored.system(), doubts=doubts) if doubts else stored.system()
    names, members = read_texts(stored, "parameters", FAMILY_PARAMETERS), []
    for index in range(len(names) + 1):
        with section(stored, f"member{index}_") as part:
            members.append(noted(part.system(), doubts=doubts))
    ends = stored.array("ranges", len(names), 2)
    return Family(*members, ranges=dict(zip(names, ends, strict=True)))


def read_texts(stored: Stored, name: str, most: int) -> tuple[str, ...]:
    stored.length(name, most)
    read = stored.entries[name].read
    if not (read and (texts := read()).dtype.kind == "U" and texts.ndim == 1):
        raise ModelError(f"Its {name} is no list of texts.", "Save it again.")
    stored.unread.discard(name)
    return tuple(texts.tolist())


def own_arrays(claim: Claim) -> dict[str, Any]:
    """Without its model, or the claim that follows."""
    if isinstance(claim, TubeClaim):
        names = (*_TUBE_NUMBERS, *_TUBE_ARRAYS)
        return {name: value for name in names if (value := getattr(claim, name)) is not None}
    names = (*_RADII, "center", "u", "P", "norm", "method", "converged")
    arrays = {name: getattr(claim, name) for name in names}
    arrays["witness"] = np.empty(0) if claim.witness is None else claim.witness
    if claim.family is None:
        return arrays | _certificate_arrays(claim.certificate)
    for index, certificate in enumerate(claim.corners):
        arrays |= prefixed(f"corner{index}_", _certificate_arrays(certificate))
    return arrays | {"weights": claim.weights}


def read_own(stored: Stored, model: Model, then: Claim | None, kinds: Kinds) -> Claim:
    """The inverse of `own_arrays`, as a claim about that model."""
    if "times" not in stored:
        return kinds.region(**_region_fields(stored, model))
    system = lifted(model) if isinstance(model, Family) else model
    return kinds.tube(**_tube_fields(stored, system), then=then)


def prefixed(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in arrays.items()}


@contextmanager
def section(stored: Stored, prefix: str, names: list[str] | None = None) -> Iterator[Stored]:
    """The entries with that prefix, all of which must be read. `names` spares a search for them."""
    names = [name for name in stored.entries if name.startswith(prefix)] if names is None else names
    names = [name for name in names if name != prefix + "format_version"]  # a file has one
    part = Stored({name.removeprefix(prefix): stored.entries[name] for name in names})
    part.version = stored.version
    yield part
    part.require_all_read()
    stored.unread.difference_update(names)


def _certificate_arrays(certificate: Certificate) -> dict[str, Any]:
    hints = dict(vars(certificate))
    joint = hints.pop("joint")
    return prefixed("certificate_", hints) | prefixed("quartic_", vars(joint) if joint else {})


def _region_fields(stored: Stored, model: Model) -> dict[str, Any]:
    system = first_of(model)
    n, found = system.n, stored.shape("witness") != (0,)
    fields: dict[str, Any] = {name: stored.number(name) for name in _RADII}
    witness = stored.array("witness", n * found)
    fields |= {"system": system, "witness": witness if found else None}
    fields |= {"center": stored.array("center", n), "u": stored.array("u", system.m)}
    fields |= {"P": stored.array("P", n, n), "norm": stored.array("norm", n, n)}
    fields |= {"method": stored.word("method", _METHODS), "converged": stored.flag("converged")}
    if not isinstance(model, Family):
        return fields | {"certificate": _read_certificate(stored, system)}
    weights, corners = stored.array("weights", 2, len(model.names)), []
    for index in range(2**FAMILY_PARAMETERS):
        if index == 0 or f"corner{index}_certificate_T" in stored:
            with section(stored, f"corner{index}_") as part:
                corners.append(_read_certificate(part, system))
    fields |= {"system": model.at(weights.mean(axis=0)), "certificate": corners[0]}
    return fields | {"family": model, "weights": weights, "corners": tuple(corners)}


def _read_certificate(stored: Stored, system: QBSystem) -> Certificate:
    n, joint = system.n, None
    kind, monomials = stored.word("certificate_kind", tuple(_MOST_STATES)), n * (n + 3) // 2
    has_joint = "quartic_factor" in stored and (stored.version > 2 or not is_quadratic_flow(system))
    most = SOS_STATES if has_joint else SPARSE_STATES if is_quadratic_flow(system) else MAP_STATES
    if n > (most := min(most, _MOST_STATES[kind])):
        raise ModelError(
            f"Its certificate of kind {kind} has {n} states, and the limit is {most}.",
            "Certify the model again.",
        )
    if has_joint:
        numbers = stored.number("quartic_bound"), stored.number("quartic_reach")
        joint = Joint(stored.array("quartic_factor", monomials, monomials), *numbers)
    shape = {"J": (n * n, n), "sos": (monomials, monomials), "slabs": (n,)}.get(kind, (0,))
    return Certificate(
        T=stored.array("certificate_T", n, n),
        q=stored.array("certificate_q", n),
        kind=kind,
        factor=stored.array("certificate_factor", *shape),
        alpha=stored.number("certificate_alpha"),
        t=stored.array("certificate_t", 2),
        joint=joint,
    )


def _tube_fields(stored: Stored, system: QBSystem) -> dict[str, Any]:
    n, closed = system.n, "phase" in stored
    count = stored.length("times", TUBE_PIECES + 1) - 1
    require_checkable(system, count)
    if count < 1 or stored.version < 2:
        raise ModelError("Its tube has no pieces, or a format_version below 2.", "Save it again.")
    points, shapes = (stored.length(name, DEGREE * count + 1) for name in ("curve", "P"))
    terms = stored.length("inputs", DEGREE + 1, axis=1)
    if not terms or any(k <= count or (k - 1) % count for k in (points, shapes)):
        raise ModelError("Its polynomials do not match its times.", "Save it again.")
    return {
        "system": system,
        "norm": stored.array("norm", n, n),
        "times": stored.array("times", count + 1),
        "curve": stored.array("curve", points, n),
        "inputs": stored.array("inputs", count, terms, system.m),
        "P": stored.array("P", shapes, n, n),
        "phase": stored.array("phase", count, n) if closed else None,
        "lap": tuple(stored.array("lap", 2).tolist()) if closed else None,
        "spread": stored.array("spread", n) if "spread" in stored else None,
        **{name: stored.number(name) for name in _TUBE_NUMBERS},
    }
