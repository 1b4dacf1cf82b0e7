"""What the command prints: results as JSON, and streams that survive their failures."""

import math
import os
from contextlib import suppress
from typing import Any, TextIO

import numpy as np

from .._assess.report import Report, account_of
from .._base.printable import printable
from .._results.claim import Region, Tube

Facts = dict[str, Any]
_REGION = (
    *("rho", "rho_inner", "rho_upper", "ball_radius", "inner_ball_radius", "input_bound"),
    *("proved", "method", "converged", "center", "u", "witness", "P", "norm"),
)
_PART = ("verdict", "x0", "spread", "ranges", "bounds", "within_limits")
_LEVEL_SET = ("conserved", "origin", "basis", "drift")
_TUBE = ("t_end", "margin", "error", "period", "lap", "input_bound", "proved", "norm")
_SPELLED = {
    **{"ρ": "rho", "α": "alpha", "β": "beta", "ν": "nu", "ū": "ubar", "Σ": "sum", "∞": "inf"},
    **{"ᵀ": "^T ", "²": "^2", "√": "sqrt ", "⊗": " kron ", "×": "x", "−": "-", "±": "+/-"},
    **{"≈": "~", "≥": ">=", "≤": "<=", "…": "...", "‖": "||", "₂": "_2", "³": "^3", "⁺": "+"},
}


def of_claim(claim: Region | Tube) -> Facts:
    if isinstance(claim, Region):
        return {"kind": "region"} | {name: getattr(claim, name) for name in _REGION}
    return {
        "kind": "tube" if claim.period is None else "closed_tube",
        **{name: getattr(claim, name) for name in _TUBE},
        "start": claim.curve[0],
        "then": claim.then and of_claim(claim.then),
    }


def of_report(report: Report) -> Facts:
    account = account_of(report)
    answer, level_set = account.answer if account.single else None, report.level_set
    limited = account.question.outputs and account.question.outputs.limited
    return {
        "proved": report.verdict != "not_certified" and (report.within_limits or not limited),
        "verdict": report.verdict,
        "summary": account.headline(),
        "assumptions": report.assumptions,
        "remarks": account.remarks(),
        "margin": answer.margin if answer and answer.margin else None,
        "bounds": report.bounds,
        "within_limits": report.within_limits,
        "parts": [{name: getattr(part, name) for name in _PART} for part in report.parts],
        "blow_up": report.blow_up,
        "outside": np.flatnonzero(account.outside),
        "level_set": level_set and {name: getattr(level_set, name) for name in _LEVEL_SET},
        "claim": report.claim and of_claim(report.claim),
        "others": [of_claim(reading.claim) for reading in account.others],
        "tried": account.notes.tried,
    }


def plain(value: Any) -> Any:
    """What strict JSON can hold. Floats keep all their digits."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


class Stream:
    """Writes what it can, despite a closed pipe, a full disk or a narrow encoding."""

    def __init__(self, stream: TextIO | None) -> None:
        self.stream = stream
        self.error: OSError | None = None  # a failure, unless it is that the reader has left

    def write(self, text: str) -> int:
        if self.stream is not None:
            encoding = getattr(self.stream, "encoding", None) or "utf-8"
            known = (x if x.encode(encoding, "ignore") else _SPELLED.get(x, x) for x in text)
            try:
                self.stream.write(
                    "".join(known).encode(encoding, "backslashreplace").decode(encoding)
                )
                self.stream.flush()
            except OSError as error:
                self.error = None if isinstance(error, BrokenPipeError) else error
                # Python would flush the rest at exit, fail again and change the exit code.
                with suppress(OSError), open(os.devnull, "w") as nowhere:
                    os.dup2(nowhere.fileno(), self.stream.fileno())
                self.stream = None
        return len(text)

    def say(self, text: str) -> None:
        self.write(printable(text) + "\n")

    def flush(self) -> None:
        """`write` has done it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
