"""The benchmark in Dynare, under Octave."""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Timing(NamedTuple):
    solved: bool
    welfare: float
    solver: float
    process: float


def solve(guess: np.ndarray, *flags: str, solves: int = 1) -> Timing:
    """`guess` has a row for each date from 0 to 251. Each flag is a switch of the .mod file."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(Path(__file__).with_name("sir_macro.mod"), folder)
        np.savetxt(Path(folder, "guess.csv"), guess, delimiter=",")
        switches = " ".join(f"-D{flag}" for flag in (f"solves={solves}", *flags))
        command = ["octave", "--no-gui", "--quiet", "--eval", f"dynare sir_macro.mod nolog nograph {switches}"]
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
        seconds = time.perf_counter() - began
    if not (said := re.search(r"RESULT (\d) (\S+) (\S+)", done.stdout)):
        raise RuntimeError(f"Dynare gave no result:\n{done.stdout[-1500:]}{done.stderr[-1500:]}")
    return Timing(said[1] == "1", float(said[2]), float(said[3]), seconds)
