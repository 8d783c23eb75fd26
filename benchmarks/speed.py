"""Every speed figure: against the first release, and side by side with Dynare and with CasADi by hand.

    python benchmarks/speed.py [commands] [frontiers] [peers] [scaling] [questions] [sweeps]

It needs Linux, a git clone and Debian's `dynare`. Times are by the wall clock, and the answers are compared first.
"""

import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from peers import dynare
from peers.opti import U_BAR, ByHand

import optepi
from optepi_formulations import models
from optepi_formulations.model import values

WORK = "sir-macro/benchmark"
RELEASE = "e2baae4"
REPEATS = 5
SCRATCH = tempfile.TemporaryDirectory()
# A process inherits its parent's peak memory, so a small parent starts each one.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(status, time.perf_counter() - began, usage.ru_maxrss, file=sys.stderr)
"""
# The work that `peers` times, in a process of its own, so that the release can do it too.
SOLVES = f"""
import json, statistics, time, optepi
given = optepi.run({WORK!r}, cases="laissez-faire").scenario["parameters"]
nearby, base = given | dict(transmission_other=1.01 * 0.2055), optepi.solve("sir-macro", parameters=given)
def seconds(problem, **keywords):
    began = time.perf_counter()
    result = optepi.solve("sir-macro", problem, **keywords)
    return time.perf_counter() - began, result.diagnostics.ipopt_seconds
for problem, keywords in (
    ("equilibrium", dict(parameters=given)),
    ("equilibrium", dict(parameters=nearby, guess=base)),
    ("second-best", dict(parameters=given)),
):
    runs = [seconds(problem, **keywords) for _ in range({2 * REPEATS + 1})]
    print(json.dumps([statistics.median(part) for part in zip(*runs)]))
"""


def timed(work: Callable[[], Any], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


class Timed(NamedTuple):
    """`megabytes` is the peak of the largest process."""

    seconds: float
    megabytes: float
    printed: str


@functools.cache
def release() -> str:
    """A folder in which the release is installed. It shares today's libraries."""
    source, target = Path(SCRATCH.name, "release.tar"), os.path.join(SCRATCH.name, "release")
    subprocess.run(["git", "archive", "-o", source, RELEASE], cwd=Path(__file__).parents[1], check=True)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target, source], check=True
    )
    return target


def command(*arguments: Any, released: bool = False) -> Timed:
    return python("-m", "optepi", *arguments, released=released)


def python(*arguments: Any, released: bool = False) -> Timed:
    line = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": release()} if released else {})
    done = subprocess.run(line, capture_output=True, text=True, cwd=SCRATCH.name, env=environment)
    status, seconds, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    if status:
        sys.exit(f"python {arguments} failed:\n{done.stderr}")
    return Timed(seconds, kilobytes / 1024, done.stdout)


def both(*arguments: Any, repeats: int = 3) -> tuple[Timed, Timed]:
    """The median run of the release and of today's code. They take turns, since a machine's speed drifts."""
    turns = [(command(*arguments, released=True), command(*arguments)) for _ in range(repeats)]
    before, now = (sorted(runs)[repeats // 2] for runs in zip(*turns, strict=True))
    return before, now


def verdict(figure: float, target: float) -> str:
    return f"{target:.3g}: {'met' if figure <= target else 'missed'}"


def row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def first_guess(m: Any) -> np.ndarray:
    """A built model's values in Dynare's timing, with a row for each date from 0 to T + 1."""
    b, types = m.dynamics, ("susceptible", "infected", "recovered")

    def table(block: Any, names: Iterable[str]) -> np.ndarray:
        return np.column_stack([values(block.component(name)) for name in names])

    stocks = table(b, ("susceptible", "log_infected", "recovered", "dead"))
    choices = table(b, [*(f"{name}_{who}" for name in ("log_consumption", "labour") for who in types), "rebate"])
    # The peers measure lifetime utility from that of normal life.
    utilities = table(m.welfare, (f"value_{who}" for who in types)) - U_BAR
    parts = ((stocks, (0, 1)), (choices, (1, 1)), (utilities, (1, 0)))
    return np.hstack([np.pad(part, (ends, (0, 0)), mode="edge") for part, ends in parts])


def peers() -> None:
    """Dynare is timed as it comes, and with `model(bytecode)`."""
    parameters = optepi.run(WORK, cases="laissez-faire").scenario["parameters"]
    built, ways = optepi.build("sir-macro", parameters=parameters), ((), ("bytecode",))
    guess, base = first_guess(built), optepi.solve(built)
    solved, best = first_guess(built), optepi.solve("sir-macro", "second-best", parameters=parameters)
    plain = [dynare.solve(guess, *flags, solves=3) for flags in ways]
    # The second best starts from the equilibrium in all three, so the peers are charged for that too.
    ramsey = [dynare.solve(solved, "ramsey", *flags, solves=3 if flags else 1) for flags in ways]
    gaps = [run.welfare - base.summary["welfare"] for run in plain]
    gaps += [run.welfare - best.summary["welfare"] for run in ramsey if run.solved]
    gaps.append(ByHand(guess, optimise=False).solve() - base.summary["welfare"])
    gaps.append(ByHand(solved, optimise=True).solve() - best.summary["welfare"])
    if not np.abs(gaps).max() < 1e-6:
        sys.exit(f"the answers differ by {gaps}")
    print(f"Welfare agrees to {np.abs(gaps).max():.0e}.")

    heading("seconds", "optepi", "of which Ipopt", "release", "Dynare", "Dynare, bytecode", "CasADi by hand")
    line = ("run", WORK, "--case", "laissez-faire", "--json")
    # In turn, since a machine's speed drifts.
    turns = [
        [*(run.seconds for run in both(*line, repeats=1)), *(dynare.solve(guess, *flags).process for flags in ways)]
        for _ in range(REPEATS)
    ]
    before, now, *others = np.median(turns, axis=0).tolist()
    row("equilibrium, whole process", now, "", before, *others, "")
    solvers, by_hand = [run.solver for run in plain], timed(lambda: ByHand(guess, optimise=False).solve())
    (cold, warm, optimum), released = (
        [json.loads(printed) for printed in python("-c", SOLVES, released=old).printed.splitlines()]
        for old in (False, True)
    )
    row("equilibrium, from building to result", *cold, released[0][0], *solvers, by_hand)
    hand, factors = ByHand(guess, optimise=False), iter([1, 1.01] * REPEATS)
    hand.solve(1.01 * 0.2055)
    again_by_hand = timed(lambda: hand.solve(0.2055 * next(factors)))
    row("re-solve after a 1% change", *warm, released[1][0], *solvers, again_by_hand)
    theirs = [first + run.solver if run.solved else np.nan for first, run in zip(solvers, ramsey, strict=True)]
    by_hand_too = by_hand + timed(lambda: ByHand(solved, optimise=True).solve())
    row("second best, from building to result", *optimum, released[2][0], *theirs, by_hand_too)

    heading("ratio", "today", "Ipopt alone", "target")
    for label, (whole, inside), peer, target in (
        ("second best, over Dynare with bytecode", optimum, theirs[1], 0.8),
        ("re-solve, over Dynare with bytecode", warm, solvers[1], 1.0),
        ("equilibrium, over CasADi by hand", cold, by_hand, 1.5),
    ):
        row(label, whole / peer, inside / peer, verdict(whole / peer, target))


def commands() -> None:
    heading("`optepi ...`", "release, s", "today, s", "ratio", "target")
    compared = ("risk-groups", "seihr-macro", "two-sector", "seir-demand")
    for line, target in (
        *((f"compare {name} --json", 0.5) for name in compared),
        ("compare sir-macro --out out", 0.6),
        ("compare sir-macro --check --json", 1 / 3),
        ("frontier sir-macro --json", 1 / 3),
        ("calibrate risk-groups/uk-calibration --json", 0.5),
    ):
        before, now = both(*line.split())
        if line.startswith("compare") and "--json" in line:
            same_welfare(before, now)
        ratio = now.seconds / before.seconds
        row(f"`{line.removesuffix(' --json')}`", before.seconds, now.seconds, ratio, verdict(ratio, target))


def same_welfare(*runs: Timed) -> None:
    before, now = (
        [case["summary"]["welfare"] for case in json.loads(run.printed)["cases"].values()] for run in runs
    )
    if not np.allclose(before, now, rtol=1e-6, atol=0):
        sys.exit(f"welfare differs from the release's: {now} against {before}")


def frontiers() -> None:
    heading("`optepi frontier`", "seconds", "target", "points of the second best", "of the planner")
    for name in models.names():
        run = command("frontier", name, "--json")
        cases = [point["case"] for point in json.loads(run.printed)["points"]]
        row(f"`{name}`", run.seconds, verdict(run.seconds, 60), cases.count("second-best"), cases.count("planner"))


def questions() -> None:
    """Work that the release could not do."""
    heading("`optepi ...`", "seconds", "with `--jobs 1`")
    for line in (
        *(f"compare {name}" for name in ("outbreak", "sector-shift", "social-activity")),
        *(f"run outbreak/{name}" for name in ("three-tiers", "unknown-world")),
    ):
        row(f"`{line}`", *(command(*line.split(), *jobs).seconds for jobs in ((), ("--jobs", 1))))


def scaling() -> None:
    heading("an equilibrium of `sir-macro`", "variables", "seconds", "MB")

    def solve(horizon: int, released: bool) -> tuple[Timed, int]:
        Path(SCRATCH.name, "long.toml").write_text(f'model = "sir-macro"\nhorizon = {horizon}\n')
        run = command("run", "long.toml", "--json", released=released)
        return run, json.loads(run.printed)["cases"]["laissez-faire"]["diagnostics"]["variables"]

    for label, released in (("release", True), ("today", False)):
        each_period = round(solve(250, released)[1] / 250)
        run, variables = solve(-(-375_000 // each_period), released)
        row(label, f"{variables:,}", run.seconds, round(run.megabytes))
        if released:
            before = run
    seconds, memory = run.seconds / before.seconds, run.megabytes / before.megabytes
    row("ratio", "", f"{seconds:.2f}; {verdict(seconds, 15 / 23)}", f"{memory:.2f}; {verdict(memory, 1.3 / 2.1)}")


def sweeps() -> None:
    heading("sweep of equilibria", "seconds on one core", "on two", "ratio")
    line = ["sweep", WORK, "--case", "laissez-faire", "--vary", "transmission_other=0.15:0.3:200", "--json"]
    one, two = (command(*line, "--jobs", jobs).seconds for jobs in (1, 2))
    row("200 points", one, two, one / two)


PARTS = {part.__name__: part for part in (commands, frontiers, peers, scaling, questions, sweeps)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
