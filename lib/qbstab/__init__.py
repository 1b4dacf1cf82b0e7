"""Proved stability regions for quadratic-bilinear models. Start with `assess`."""

from ._assess.report import Report, assess, load_report
from ._base.errors import ModelError, NotCertifiable
from ._files import from_opinf, from_pysindy, load, save_system
from ._model.family import Family
from ._model.forms import from_monomials, from_second_order
from ._model.simulation import Trajectory, simulate
from ._model.system import QBSystem
from ._model.terms import expand_compressed
from ._regions.divergence import Divergence, nearest_divergence
from ._regions.learn import LearnedModel, learn
from ._regions.verbs import certify, max_input, trap
from ._results.claim import Region, Tube, load_region
from ._tubes.run import certify_orbit, certify_run
from .paper import LyapunovPair, analytic_radius, lyapunov_pair

__all__ = [
    "Divergence",
    "Family",
    "LearnedModel",
    "LyapunovPair",
    "ModelError",
    "NotCertifiable",
    "QBSystem",
    "Region",
    "Report",
    "Trajectory",
    "Tube",
    "analytic_radius",
    "assess",
    "certify",
    "certify_orbit",
    "certify_run",
    "expand_compressed",
    "from_monomials",
    "from_opinf",
    "from_pysindy",
    "from_second_order",
    "learn",
    "load",
    "load_region",
    "load_report",
    "lyapunov_pair",
    "max_input",
    "nearest_divergence",
    "save_system",
    "simulate",
    "trap",
]
