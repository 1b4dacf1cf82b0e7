"""The benchmark's machinery: each job runs in a process of its own, capped in time and memory."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

import qbstab as qb

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Bench:
    """The conditions that all jobs share."""

    threads: int
    seconds: float
    gigabytes: float
    library: Path | None = None  # a folder with another qbstab, to time in place of ours

    def run(
        self, job: str, system: qb.QBSystem, P: NDArray[Any] | None = None, **options: Any
    ) -> dict[str, Any]:
        """The figures of a function in `jobs.py`, `tubes.py` or `sets.py`, or a "failure"."""
        threads = {f"{name}_NUM_THREADS": str(self.threads) for name in ("OMP", "OPENBLAS", "MKL")}
        threads["RAYON_NUM_THREADS"] = str(self.threads)  # Clarabel's
        environment = os.environ | threads | {"TQDM_DISABLE": "1"}
        if self.library:
            environment["PYTHONPATH"] = str(self.library)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            qb.save_system(system, folder / "system.npz")
            order = {"job": job, "P": None if P is None else P.tolist(), "options": options}
            (folder / "order.json").write_text(json.dumps(order | vars(self), default=str))
            command = [sys.executable, "-m", "tools.bench.worker", name]
            process = subprocess.run(
                command, cwd=ROOT, env=environment, capture_output=True, text=True
            )
            if process.returncode == 0:
                return json.loads((folder / "result.json").read_text())
        if process.returncode == -signal.SIGALRM:
            return {"failure": f"over {self.seconds:.3g} s"}
        if any(sign in process.stderr for sign in ("MemoryError", "bad_alloc", "allocation of")):
            return {"failure": f"over {self.gigabytes:g} GB"}
        last_words = process.stderr.strip().splitlines() or [f"exit code {process.returncode}"]
        return {"failure": last_words[-1][:80]}
