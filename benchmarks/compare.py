"""Time `optepi compare MODEL --out DIR` as a whole process: python benchmarks/compare.py [MODEL ...]"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from optepi_formulations import models


def measure(model: str) -> tuple[float, float]:
    """Seconds, and peak memory in MB as Linux counts it."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", "optepi", "compare", model, "--out", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{model} failed")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print("| model | seconds | MB |\n|---|---|---|")
    for name in sys.argv[1:] or models.names():
        seconds, memory = zip(*(measure(name) for _ in range(3)), strict=True)
        print(f"| `{name}` | {statistics.median(seconds):.1f} | {max(memory):.0f} |")
