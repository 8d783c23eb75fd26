"""Every speed figure: beside the last release, Dynare, and CasADi by hand.

    python benchmarks/speed.py [solves] [analyses] [peers] [commands] [frontiers] [scaling]
    python benchmarks/speed.py -- COMMAND...     any command of optepi, beside the last release

It needs Linux, a git clone and Debian's `dynare`. Times are by the wall clock, and the answers are compared first.
"""

import compileall
import functools
import itertools
import json
import os
import shlex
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
import optepi_formulations
import optepi_solvers
from optepi_formulations import models
from optepi_formulations.model import values

WORK = "sir-macro/benchmark"
RELEASE = "9a317fc"
REPEATS = 5
SCRATCH = tempfile.TemporaryDirectory()
# A process inherits its parent's peak memory, so a small parent starts each one.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(status, time.perf_counter() - began, usage.ru_maxrss, file=sys.stderr)
"""
# A cold solve, and a solve from it after a 1% change. It has a process of its own, so that the release can run it.
SOLVES = f"""
import json, statistics, sys, time, optepi
model, problem, repeats = sys.argv[1:]
if model == "sir-macro":
    given, changed = optepi.run({WORK!r}, cases="laissez-faire").scenario["parameters"], "transmission_other"
else:
    given, changed = dict(r0=2.5), "r0"
def solve(**keywords):
    began = time.perf_counter()
    result = optepi.solve(model, problem, **keywords)
    return time.perf_counter() - began, result.diagnostics.ipopt_seconds, result.summary["welfare"]
base = optepi.solve(model, problem, parameters=given)
again = dict(parameters=given | {{changed: 1.01 * given[changed]}}, guess=base)
for keywords in (dict(parameters=given), again):
    runs = [solve(**keywords) for _ in range(int(repeats))]
    print(json.dumps([statistics.median(part) for part in zip(*runs)]))
"""
SWEEP = f"sweep {WORK} --case laissez-faire --vary transmission_other=0.15:0.3:200"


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


@functools.cache
def once(line: str, released: bool = False) -> Timed:
    """A long command, whose one run serves every table."""
    return command(*shlex.split(line), "--json", released=released)


def python(*arguments: Any, released: bool = False) -> Timed:
    line = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": release()} if released else {})
    done = subprocess.run(line, capture_output=True, text=True, cwd=SCRATCH.name, env=environment)
    status, seconds, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    if status:
        sys.exit(f"python {arguments} failed:\n{done.stderr}")
    return Timed(seconds, kilobytes / 1024, done.stdout)


class Solve(NamedTuple):
    seconds: float
    in_the_solver: float
    welfare: float
    megabytes: float


@functools.cache
def cold_and_again(model: str, problem: str, released: bool = False) -> list[Solve]:
    run = python("-c", SOLVES, model, problem, 31 if model == "sir-macro" else 5, released=released)
    return [Solve(*json.loads(line), run.megabytes) for line in run.printed.splitlines()]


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

    heading("seconds", "optepi", "of which the solver", "Dynare", "Dynare, bytecode", "CasADi by hand")
    line = ("run", WORK, "--case", "laissez-faire", "--json")
    # In turn, since a machine's speed drifts.
    turns = [
        [command(*line).seconds, *(dynare.solve(guess, *flags).process for flags in ways)] for _ in range(REPEATS)
    ]
    ours, *others = np.median(turns, axis=0).tolist()
    row("equilibrium, whole process", ours, "", *others, "")
    solvers, by_hand = [run.solver for run in plain], timed(lambda: ByHand(guess, optimise=False).solve())
    (cold, warm), (optimum, _) = (
        cold_and_again("sir-macro", problem) for problem in ("equilibrium", "second-best")
    )
    row("equilibrium, from building to result", *cold[:2], *solvers, by_hand)
    hand, factors = ByHand(guess, optimise=False), iter([1, 1.01] * REPEATS)
    hand.solve(1.01 * 0.2055)
    row("re-solve after a 1% change", *warm[:2], *solvers, timed(lambda: hand.solve(0.2055 * next(factors))))
    theirs = [first + run.solver if run.solved else np.nan for first, run in zip(solvers, ramsey, strict=True)]
    by_hand += timed(lambda: ByHand(solved, optimise=True).solve())
    row("second best, from building to result", *optimum[:2], *theirs, by_hand)


def solves() -> None:
    heading("in one process", "release, s", "today, s", "ratio", "ratio of memory")
    for model, problem in itertools.product(("sir-macro", "outbreak"), ("equilibrium", "second-best")):
        pairs = zip(cold_and_again(model, problem, released=True), cold_and_again(model, problem), strict=True)
        for label, (before, now) in zip(("cold", "after a 1% change"), pairs, strict=True):
            if not np.isclose(before.welfare, now.welfare, rtol=1e-7, atol=0):
                sys.exit(f"welfare differs from the release's: {now.welfare} against {before.welfare}")
            beside(f"`{model}`, {problem}, {label}", before, now)


def rules() -> None:
    """Each as the only solve of a process, against the equilibrium with no policy."""
    heading("`outbreak` under a rule on hospitals", "seconds", "cold equilibria")

    def seconds(case: str) -> float:
        Path(SCRATCH.name, "rule.toml").write_text(f'model = "outbreak"\n[cases.it]\n{case}\n')
        return float(np.median([command("run", "rule.toml", "--json").seconds for _ in range(3)]))

    cold = seconds("")
    for label, (above, below, level) in {"exact": (0.0015, 0.0005, 0.45), "cycling": (0.001, 0.0003, 0.5)}.items():
        rule = f'when = "hospitalised", above = {above}, until_below = {below}, value = {level}'
        row(f"with {label} dates", taken := seconds(f"policy.lockdown = {{ {rule} }}"), taken / cold)


def analyses(*lines: str) -> None:
    """Many solves of one program, as whole commands."""
    heading("`optepi ...`", "release, s", "today, s", "ratio", "ratio of memory", "answers")
    traced = (f"frontier {name}" for name in ("outbreak", "two-sector", "seir-demand"))
    fit = "calibrate risk-groups/uk-calibration"
    for line in lines or ("run outbreak/three-tiers", SWEEP, fit, *traced):
        before, now = once(line, released=True), once(line)
        old, new = (answers(json.loads(run.printed)) for run in (before, now))
        if len(old) == len(new):
            gaps = np.divide(new, old) - 1
            beside(f"`{line}`", before, now, f"{len(new)}, from {gaps.min():+.0e} to {gaps.max():+.0e}")
        else:
            beside(f"`{line}`", before, now, f"{len(new)} against {len(old)}")


def answers(document: dict[str, Any]) -> list[float]:
    """A fit's estimates, a frontier's costs, or the welfare of each case or point."""
    if document.get("kind") == "frontier":
        return [point["economic_cost"] for point in document["points"] if abs(point["economic_cost"]) > 1e-6]
    if document.get("kind") == "sweep":
        return [point["welfare"] for point in document["points"]]
    if document.get("kind") == "calibration":
        return [estimate["value"] for estimate in document["parameters"].values()]
    return [case["summary"]["welfare"] for case in document["cases"].values()]


def beside(label: str, before: Timed | Solve, now: Timed | Solve, *more: str) -> None:
    row(label, before.seconds, now.seconds, now.seconds / before.seconds, now.megabytes / before.megabytes, *more)


def commands() -> None:
    heading("`optepi ...`", "seconds", "with `--jobs 1`")
    for line in (*(f"compare {name}" for name in models.names()), "run outbreak/unknown-world", SWEEP):
        row(f"`{line}`", *(command(*line.split(), "--jobs", jobs).seconds for jobs in (2, 1)))


def frontiers() -> None:
    heading("`optepi frontier`", "seconds", "points of the second best", "of the planner")
    for name in models.names():
        run = once(f"frontier {name}")
        cases = [point["case"] for point in json.loads(run.printed)["points"]]
        row(f"`{name}`", run.seconds, cases.count("second-best"), cases.count("planner"))


def scaling() -> None:
    heading("periods of `sir-macro`", "variables", "seconds", "MB")
    for horizon in (250, 2_500, 22_000):
        Path(SCRATCH.name, "long.toml").write_text(f'model = "sir-macro"\nhorizon = {horizon}\n')
        run = command("run", "long.toml", "--json")
        variables = json.loads(run.printed)["cases"]["laissez-faire"]["diagnostics"]["variables"]
        row(f"{horizon:,}", f"{variables:,}", run.seconds, round(run.megabytes))


PARTS = {part.__name__: part for part in (solves, rules, analyses, peers, commands, frontiers, scaling)}

if __name__ == "__main__":
    for package in (optepi, optepi_formulations, optepi_solvers):
        compileall.compile_dir(package.__path__[0], quiet=1)  # as pip does for the release
    if sys.argv[1:2] == ["--"]:
        analyses(shlex.join(sys.argv[2:]))
    else:
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
