"""Whether a file holds a differential equation or a map."""

import re

from .._base.errors import ModelError, Option
from .entry import Entries
from .report import Report

_FLAG = re.compile(r"(is_?)?(discrete|continuous)(_?time)?", re.IGNORECASE)
_VERSION = re.compile("format_version")
_STEP = re.compile(r"dt|Dt|DT|Ts|(?i:delta_?t|(time|t)_?step|sampl(e|ing)_?time)")


def time_step(left: Entries, struct: str, dt: float | None) -> tuple[float, str]:
    """The time step, or 0 in continuous time; and what states it, or "" if nothing does.

    `dt` is the user's word. A flag such as `discrete` decides if it stands in the model's `struct`
    or at the top. A step alone does not: continuous models keep their snapshots' spacing so.
    """
    flag, step = _setting(left, struct, _FLAG), _setting(left, struct, _STEP)
    discrete = flag and bool(left[flag].numbers(flag).item()) == _says_discrete(flag)
    if not flag and step and (version := _setting(left, struct, _VERSION)):
        discrete = left[version].numbers(version).item() > 1  # qbstab saves dt only for a map
        flag = step * discrete
    if flag and dt is not None and bool(dt) != discrete:
        cause = f"By its {flag}, the model is {'a' if discrete else 'no'} map."
        raise ModelError(cause, "Correct the file, or leave out {}.", "dt")
    if dt is None and discrete and step:
        dt = max(left[step].numbers(step).item(), 0.0)
    return dt or float(bool(discrete)), flag or "dt" * (dt is not None)


def assume_continuous(left: Entries, struct: str, opinf: bool, report: Report) -> None:
    """Say so, and how to read the model as a map. A sign that it is one leaves a doubt."""
    name = _setting(left, struct, _STEP)
    step = left[name].value(name).item().real if name else 1
    as_map, as_flow = (report.spell(Option("dt", x)) for x in (step if step > 0 else 1, 0))
    if (hints := [name for name in left if is_setting(name) or _says_discrete(name)]) or opinf:
        sign = f"The file holds {', '.join(hints[:5])}" if hints else "An opinf file may hold a map"
        report.doubt(f"{sign}, but results are for continuous time.", f"{as_flow} confirms that.")
    report.say(f"Continuous time is assumed. If the model is a map, pass {as_map}.")


def is_setting(name: str) -> bool:
    return any(pattern.fullmatch(name.rpartition(".")[2]) for pattern in (_FLAG, _STEP))


def _says_discrete(name: str) -> bool:
    return "discrete" in name.rpartition(".")[2].lower()


def _setting(left: Entries, struct: str, pattern: re.Pattern[str]) -> str:
    """The name of the one number with such a name beside the model, or ""."""
    for place in (f"{struct}.", ""):
        near = [k for k in left if k.startswith(place) and pattern.fullmatch(k[len(place) :])]
        if len(near) == 1 and left[near[0]].read and left[near[0]].size == 1:
            return near[0]
    return ""
