"""How often all four problems solve with no help, over a seeded sample of countries and diseases.

    python benchmarks/countries.py [--pairs 60] [--seed 2020] [--skip 0]

Each pair is `optepi compare outbreak --country ... --disease ...`, in one process. A smaller sample is the
start of a larger one, so --skip goes on from an earlier run.
"""

import argparse
import gc
import itertools
import random
import statistics
import time

import optepi
from optepi.inputs import countries
from optepi.inputs.diseases import DISEASES


def is_in_order(run: optepi.Run) -> bool:
    """Each of these could choose the path of the one before, so it must do as well."""
    welfare = [run[case].summary["welfare"] for case in ("laissez-faire", "second-best", "planner")]
    return all(later >= earlier - 1e-7 for earlier, later in itertools.pairwise(welfare))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=60)
    parser.add_argument("--seed", type=int, default=2020)
    parser.add_argument("--skip", type=int, default=0)
    given = parser.parse_args()
    gc.set_threshold(5_000_000, 1)  # as the command line does
    pairs = random.Random(given.seed).sample(
        [*itertools.product(sorted(countries.listed()), DISEASES)], given.pairs
    )
    del pairs[: given.skip]
    solved, in_order, seconds = 0, 0, []
    for country, disease in pairs:
        began = time.process_time()
        run = optepi.compare("outbreak", country=country, disease=disease)
        seconds.append(time.process_time() - began)
        failed = [name for name, case in run.items() if case.error]
        solved += not failed
        in_order += (is_sound := not failed and is_in_order(run))
        outcome = "solved" if is_sound else f"failed: {', '.join(failed)}" if failed else "out of order"
        codes = sorted({warning.code for case in run.values() for warning in case.warnings})
        iterations = [case.diagnostics.iterations for case in run.values()]
        print(f"{country}, {disease}: {outcome}, {seconds[-1]:.0f} s, iterations {iterations}", *codes, flush=True)
    print(f"All four problems solved for {solved} of {len(pairs)} pairs, and welfare is in order in {in_order}.")
    print(f"CPU seconds for a pair: median {statistics.median(seconds):.0f}, most {max(seconds):.0f}.")


if __name__ == "__main__":
    main()
