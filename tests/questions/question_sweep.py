"""Put random questions to qbstab, and hold each answer against SciPy's simulations.

    python tests/questions/question_sweep.py COUNT [--first SEED] [--kind single|sets|released]

It prints each fault with its seed, and a tally. The exit code is 1 if there was a fault.
`released` keeps to what release 92923e0 takes: put its lib first in PYTHONPATH to try that.
"""

import argparse
import io
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
from question_draws import KINDS, draw
from question_faults import faults
from question_routes import Answer, ask_command, ask_library, fits_in_files
from question_truth import Undecided

_IN_FILES = 0.5  # the share of the questions that files can hold which go to the command line


def put(kind, seed):
    """The question, its route, the answer, and the faults: None if the simulation cannot tell."""
    question, rng = draw(kind, seed), np.random.default_rng(seed)
    route = "command" if fits_in_files(question) and rng.random() < _IN_FILES else "library"
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        try:
            in_files = route == "command"
            answer = ask_command(question, rng, Path(folder)) if in_files else ask_library(question)
        except Exception:
            answer = Answer("refused", faults=[traceback.format_exc(limit=-2)])
    try:
        with np.errstate(all="ignore"):
            return question, route, answer, faults(question, answer, rng)
    except Undecided:
        return question, route, answer, None


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=KINDS, default="single")
    parser.add_argument("--show", action="store_true", help="print every answer, with its CPU time")
    given, tally = parser.parse_args(), Counter()
    for seed in range(given.first, given.first + given.count):
        began = time.process_time()
        question, route, answer, found = put(given.kind, seed)
        tally.update([answer.verdict, f"by {route}"] + ["undecided"] * (found is None))
        tally["with a fault"] += bool(found)
        if found or given.show:
            seconds = time.process_time() - began
            print(f"Seed {seed}, {question.name}, by {route}, {seconds:.1f} s: {answer.verdict}")
            told = " ".join(answer.text.split())[:300]
            print(
                f"  {told}", *(f"  FAULT: {fault}" for fault in found or ()), sep="\n", flush=True
            )
    print(", ".join(f"{name}: {count}" for name, count in sorted(tally.items())))
    print(f"{given.count} questions in {time.process_time():.0f} CPU seconds")
    return int(tally["with a fault"] > 0)


if __name__ == "__main__":
    sys.exit(main())
