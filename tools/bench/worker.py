"""Time one job: python -m tools.bench.worker FOLDER. A release must be able to run this too."""

import importlib
import json
import resource
import signal
import statistics
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import qbstab as qb

from . import jobs, sets, tubes

_ENOUGH_SECONDS = 1  # shorter jobs are repeated, ours and the peers' alike
_LATE_IMPORTS = "scipy.integrate", "scipy.interpolate", "scipy.optimize", "scs"  # not timed


def peak_megabytes() -> float:
    with suppress(OSError):  # on Linux, ru_maxrss would include the parent's peak
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(folder: Path) -> None:
    order = json.loads((folder / "order.json").read_text())
    with suppress(ValueError):  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_AS, (int(order["gigabytes"] * 1e9),) * 2)
    for name in _LATE_IMPORTS:
        importlib.import_module(name)
    system = qb.load(folder / "system.npz", quiet=True)
    P = None if order["P"] is None else np.array(order["P"])
    job = (vars(jobs) | vars(sets) | vars(tubes))[order["job"]]
    work, times = job(system, P, **order["options"]), list[float]()
    clock = time.process_time if order["threads"] == 1 else time.perf_counter
    while sum(times) < _ENOUGH_SECONDS:
        # The signal ends even compiled code. A timer of CPU time would coarsen process_time.
        signal.setitimer(signal.ITIMER_REAL, order["seconds"])
        start = clock()
        figures = work()
        times.append(clock() - start)
    signal.setitimer(signal.ITIMER_REAL, 0)
    result = {"seconds": statistics.median(times), "MB": peak_megabytes()} | figures
    (folder / "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
