"""A claim as named arrays, and back. docs/certificates.md lists them.

A schema gives each entry's shape in letters for sizes, with a ? if it may be missing. Or it gives
the words that are allowed, or `bool`. Sizes past the limits are refused before they are read.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from .._base import limits
from .._base.errors import ModelError
from .._check.claims import Certificate, Joint, RegionClaim
from .._check.ledger import Claim
from .._check.question import Model, first_of
from .._check.tube_claim import TubeClaim
from .._check.tube_work import require_checkable
from .._files.stored import Stored, system_arrays
from .._model.family import Family, lifted
from .._model.system import QBSystem, is_quadratic_flow, noted

Schema: TypeAlias = Mapping[str, str | tuple[str, ...] | type[bool]]
Kinds: TypeAlias = tuple[type[RegionClaim], type[TubeClaim]]  # the classes that reading makes

_RADII = "input_bound", "rho", "rho_inner", "rho_upper", "ball_radius", "inner_ball_radius"
_REGION: Schema = {
    **dict.fromkeys(_RADII, ""),
    **{"center": "n", "u": "m", "P": "n n", "norm": "n n", "converged": bool},
    "method": ("paper", "spectral", "sos", "lossless", "slabs"),
}
_FACTORS = {"J": "pairs n", "sos": "monomials monomials", "slabs": "n", "zero": "0", "none": "0"}
_CERTIFICATE: Schema = {"T": "n n", "q": "n", "kind": tuple(_FACTORS), "alpha": "", "t": "2"}
_JOINT: Schema = {"factor": _FACTORS["sos"], "bound": "", "reach": ""}
_TUBE: Schema = {
    **{"input_bound": "", "margin": "", "error": "", "norm": "n n", "times": "joints"},
    **{"curve": "points n", "inputs": "K r m", "P": "shapes n n"},
    **{"phase": "? K n", "lap": "? 2", "spread": "? n"},
}
_ANY_SIZE = 2**31  # what a file may unpack to is limited already


def entries(record: object, schema: Schema, prefix: str = "") -> dict[str, Any]:
    return {prefix + name: x for name in schema if (x := getattr(record, name)) is not None}


def fields(stored: Stored, schema: Schema, prefix: str = "", **sizes: int) -> dict[str, Any]:
    """The inverse of `entries`. A size that is not given is that of the first entry to have it."""

    sizes |= {"0": 0, "2": 2}

    def read(name: str, kind: Any) -> Any:
        if not isinstance(kind, str):
            return stored.flag(name) if kind is bool else stored.word(name, kind)
        if "?" in kind and name not in stored:
            return None
        shape = [
            sizes.setdefault(size, stored.length(name, _ANY_SIZE, axis))
            for axis, size in enumerate(kind.strip("?").split())
        ]
        return stored.array(name, *shape) if shape else stored.number(name)

    return {name: read(prefix + name, kind) for name, kind in schema.items()}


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


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ModelError(fault, "Save it again.")


def _texts(stored: Stored, name: str) -> tuple[str, ...]:
    read = stored.length(name, _ANY_SIZE) >= 0 and stored.entries[name].read
    found: Any = read() if read else np.zeros(0)
    require(found.dtype.kind == "U" and found.ndim == 1, f"Its {name} is no list of texts.")
    stored.unread.discard(name)
    return tuple(found.tolist())


def model_arrays(model: Model) -> dict[str, Any]:
    """With its doubts, since a claim assumes them away."""
    if not isinstance(model, Family):
        doubts = {"doubts": np.array(model.notes.doubts)} if model.notes.doubts else {}
        return system_arrays(model) | doubts
    arrays: dict[str, Any] = {"parameters": np.array(model.names), "ranges": model.ends}
    for index, system in enumerate(model.members):
        arrays |= prefixed(f"member{index}_", model_arrays(system))
    return arrays


def read_model(stored: Stored) -> Model:
    if "parameters" not in stored:
        return _system(stored)
    names, members = _texts(stored, "parameters"), []
    for index in range(len(names) + 1):
        with section(stored, f"member{index}_") as part:
            members.append(_system(part))
    ends = stored.array("ranges", len(names), 2)
    return Family(*members, ranges=dict(zip(names, ends, strict=True)))


def _system(stored: Stored) -> QBSystem:
    system = stored.system()
    return noted(system, doubts=_texts(stored, "doubts")) if "doubts" in stored else system


def claim_arrays(claim: Claim) -> dict[str, Any]:
    """With its model, and with the claim that follows it."""
    if isinstance(claim, RegionClaim):
        return model_arrays(claim.family or claim.system) | own_arrays(claim)
    following = {} if claim.then is None else prefixed("then_", claim_arrays(claim.then))
    return model_arrays(claim.system) | own_arrays(claim) | following


def read_claim(stored: Stored, kinds: Kinds = (RegionClaim, TubeClaim)) -> Claim:
    then = None
    if "times" in stored and "phase" not in stored and "then_P" in stored:
        with section(stored, "then_") as part:
            then = read_own(part, read_model(part), None, kinds)
    return read_own(stored, read_model(stored), then, kinds)


def own_arrays(claim: Claim) -> dict[str, Any]:
    """Without its model, or the claim that follows."""
    if isinstance(claim, TubeClaim):
        return entries(claim, _TUBE)
    arrays = entries(claim, _REGION)
    arrays["witness"] = np.empty(0) if claim.witness is None else claim.witness
    for index, certificate in enumerate(claim.corners if claim.family else [claim.certificate]):
        prefix = f"corner{index}_" * bool(claim.family)
        arrays |= entries(certificate, {**_CERTIFICATE, "factor": ""}, prefix + "certificate_")
        if certificate.joint:
            arrays |= entries(certificate.joint, _JOINT, prefix + "quartic_")
    return arrays | ({"weights": claim.weights} if claim.family else {})


def read_own(stored: Stored, model: Model, then: Claim | None, kinds: Kinds) -> Claim:
    """The inverse of `own_arrays`, as a claim about that model."""
    if "times" in stored:
        system = lifted(model) if isinstance(model, Family) else model
        return kinds[1](system, **_tube_fields(stored, system), then=then)
    system = first_of(model)
    found = fields(stored, _REGION, n=system.n, m=system.m)
    witness = stored.array("witness", system.n * (stored.shape("witness") != (0,)))
    found["witness"] = witness if witness.size else None
    if not isinstance(model, Family):
        return kinds[0](system, **found, certificate=_certificate(stored, system))
    weights = stored.array("weights", 2, len(model.names))
    prefixes = (f"corner{i}_" for i in range(2 ** int((weights[0] != weights[1]).sum())))
    corners = tuple(_certificate(stored, system, prefix) for prefix in prefixes)
    found |= {"certificate": corners[0], "family": model, "weights": weights, "corners": corners}
    return kinds[0](model.at(weights.mean(axis=0)), **found)


def _certificate(stored: Stored, system: QBSystem, prefix: str = "") -> Certificate:
    n, plain = system.n, is_quadratic_flow(system)
    kind = stored.word(prefix + "certificate_kind", tuple(_FACTORS))
    has_joint = prefix + "quartic_factor" in stored and bool(prefix or not plain)
    most = limits.DENSE_STATES if kind == "J" else limits.SPARSE_STATES
    most = limits.SOS_STATES if has_joint or kind == "sos" else most if plain else limits.MAP_STATES
    require(n <= most, f"Its certificate of kind {kind} has {n} states, and the limit is {most}.")
    sizes = {"n": n, "pairs": n * n, "monomials": n * (n + 3) // 2}
    joint = Joint(**fields(stored, _JOINT, prefix + "quartic_", **sizes)) if has_joint else None
    schema = {**_CERTIFICATE, "factor": _FACTORS[kind]}
    return Certificate(**fields(stored, schema, prefix + "certificate_", **sizes), joint=joint)


def _tube_fields(stored: Stored, system: QBSystem) -> dict[str, Any]:
    count = stored.length("times", limits.TUBE_PIECES + 1) - 1
    require(
        count > 0 and stored.version > 1, "Its tube has no pieces, or a format_version below 2."
    )
    require(system.n <= limits.TUBE_STATES, f"The limit for tubes is {limits.TUBE_STATES} states.")
    require_checkable(system, count)
    lengths = [stored.length(name, limits.DEGREE * count + 1) for name in ("curve", "P")]
    fit = all(k > count and (k - 1) % count == 0 for k in lengths)
    fit &= stored.length("inputs", limits.DEGREE + 1, axis=1) > 0
    require(
        fit and ("phase" in stored) == ("lap" in stored), "Its polynomials do not match its times."
    )
    found = fields(stored, _TUBE, n=system.n, m=system.m, K=count)
    return found | {"lap": None if found["lap"] is None else tuple(found["lap"].tolist())}
