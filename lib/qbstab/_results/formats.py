"""A claim as named arrays, and back. docs/certificates.md lists them.

Sizes past the checker's limits are refused before they are read.
"""

from typing import Any, TypeAlias

import numpy as np

from .._base import limits
from .._check.claims import Certificate, Joint, RegionClaim, TubeClaim
from .._check.ledger import Claim
from .._check.question import Model, first_of
from .._check.tube import require_checkable
from .._files.stored import Schema, Stored, named, prefixed, require, system_arrays
from .._model.family import Family, lifted
from .._model.system import QBSystem, is_quadratic_flow, noted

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


def model_arrays(model: Model) -> dict[str, Any]:
    """With its doubts, since a claim assumes them away."""
    if not isinstance(model, Family):
        doubts = {"doubts": np.array(model.notes.doubts)} if model.notes.doubts else {}
        return system_arrays(model) | doubts
    arrays: dict[str, Any] = {"parameters": np.array(model.names), "ranges": model.ends}
    for index, system in enumerate(model.members):
        arrays |= prefixed(f"member{index}_", model_arrays(system))
    return arrays


def read_model(stored: Stored) -> Any:
    if "parameters" not in stored:
        system = stored.system()
        return noted(system, doubts=stored.texts("doubts")) if "doubts" in stored else system
    names = stored.texts("parameters")
    members = [read_model(stored.under(f"member{index}_")) for index in range(len(names) + 1)]
    ends = stored.array("ranges", len(names), 2)
    return Family(*members, ranges=dict(zip(names, ends, strict=True)))


def claim_arrays(claim: Claim) -> dict[str, Any]:
    """With its model, and with the claim that follows it."""
    if isinstance(claim, RegionClaim):
        return model_arrays(claim.family or claim.system) | own_arrays(claim)
    following = {} if claim.then is None else prefixed("then_", claim_arrays(claim.then))
    return model_arrays(claim.system) | own_arrays(claim) | following


def read_claim(stored: Stored, kinds: Kinds) -> Any:
    then, part = None, stored.under("then_")
    if "times" in stored and "phase" not in stored and "P" in part:
        then = read_own(part, read_model(part), None, kinds)
    return read_own(stored, read_model(stored), then, kinds)


def own_arrays(claim: Claim) -> dict[str, Any]:
    """Without its model, or the claim that follows."""
    if isinstance(claim, TubeClaim):
        return named(claim, _TUBE)
    arrays = named(claim, _REGION)
    arrays["witness"] = np.empty(0) if claim.witness is None else claim.witness
    if not claim.family:
        return arrays | _certificate_arrays(claim.certificate)
    for index, certificate in enumerate(claim.corners):
        arrays |= prefixed(f"corner{index}_", _certificate_arrays(certificate))
    return arrays | {"weights": claim.weights}


def read_own(stored: Stored, model: Model, then: Claim | None, kinds: Kinds) -> Claim:
    """The inverse of `own_arrays`, as a claim about that model."""
    region, tube = kinds
    if "times" in stored:
        system = lifted(model) if isinstance(model, Family) else model
        return tube(system, **_tube_fields(stored, system), then=then)
    system = first_of(model)
    found = stored.fields(_REGION, n=system.n, m=system.m)
    witness = stored.array("witness", system.n if stored.length("witness") else 0)
    found["witness"] = witness if witness.size else None
    if not isinstance(model, Family):
        return region(system, **found, certificate=_certificate(stored, system))
    weights = stored.array("weights", 2, len(model.names))
    count = 2 ** np.count_nonzero(weights[0] != weights[1])
    corners = tuple(_certificate(stored.under(f"corner{i}_"), system, True) for i in range(count))
    found |= {"certificate": corners[0], "family": model, "weights": weights, "corners": corners}
    return region(model.at(weights.mean(axis=0)), **found)


def _certificate_arrays(certificate: Certificate) -> dict[str, Any]:
    joint = named(certificate.joint, _JOINT, "quartic_") if certificate.joint else {}
    return named(certificate, [*_CERTIFICATE, "factor"], "certificate_") | joint


def _certificate(stored: Stored, system: QBSystem, is_corner: bool = False) -> Certificate:
    """At a corner of a family, the model may have other terms than `system`."""
    n, plain = system.n, is_quadratic_flow(system)
    kind = stored.word("certificate_kind", tuple(_FACTORS))
    has_joint = "quartic_factor" in stored and (is_corner or not plain)
    if has_joint or kind == "sos":
        most = limits.SOS_STATES
    elif plain:
        most = limits.DENSE_STATES if kind == "J" else limits.SPARSE_STATES
    else:
        most = limits.MAP_STATES
    require(n <= most, f"Its certificate of kind {kind} has {n} states, and the limit is {most}.")
    sizes = {"n": n, "pairs": n * n, "monomials": n * (n + 3) // 2}
    joint = Joint(**stored.under("quartic_").fields(_JOINT, **sizes)) if has_joint else None
    schema = {**_CERTIFICATE, "factor": _FACTORS[kind]}
    return Certificate(**stored.under("certificate_").fields(schema, **sizes), joint=joint)


def _tube_fields(stored: Stored, system: QBSystem) -> dict[str, Any]:
    count = stored.length("times", limits.TUBE_PIECES + 1) - 1
    require(count > 0 and stored.version > 1, "It has no pieces, or a format_version below 2.")
    require(system.n <= limits.TUBE_STATES, f"The limit for tubes is {limits.TUBE_STATES} states.")
    require_checkable(system, count)
    lengths = [stored.length(name, limits.DEGREE * count + 1) for name in ("curve", "P")]
    fit = all(k > count and (k - 1) % count == 0 for k in lengths)
    fit &= stored.length("inputs", limits.DEGREE + 1, axis=1) > 0
    require(fit, "Its polynomials do not match its times.")
    require(("phase" in stored) == ("lap" in stored), "It has only one of phase and lap.")
    found = stored.fields(_TUBE, n=system.n, m=system.m, K=count)
    return found | {"lap": None if found["lap"] is None else tuple(found["lap"].tolist())}
