import functools
import gc
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import optepi
from optepi_formulations import models

# The tests already use every core. Those of workers ask for them by number.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")

SHORTER = {"social-activity": 120, "sector-shift": 40, "outbreak": 120}
"""Models that are costly to solve. Tests of every model give them these horizons, and count as slow."""


def pytest_collection_finish():
    """Seek garbage seldom, as the command line does, since a Pyomo model is millions of objects."""
    gc.freeze()
    gc.set_threshold(1_000_000, 1)


def _once(solve, folder):
    """Solve each name once, however many tests and workers read it."""

    @functools.cache
    def cached(name):
        path = folder / f"{solve.__name__}-{name.replace('/', '-')}"
        if not path.exists():
            draft = folder / f"draft-{os.getpid()}"
            draft.write_bytes(pickle.dumps(solve(name)))
            draft.replace(path)
        # The copy holds no Pyomo model. Kept for the whole session, those would slow each collection of garbage.
        return pickle.loads(path.read_bytes())

    return cached


@pytest.fixture(scope="session")
def solutions(tmp_path_factory):
    """A folder for this run of the tests. CI names one, to share it between the quick tests and the slow."""
    own = tmp_path_factory.getbasetemp()
    return Path(
        os.environ.get("OPTEPI_TEST_SOLUTIONS") or (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own)
    )


@pytest.fixture(scope="session")
def shipped(solutions):
    return _once(optepi.run, solutions)


@pytest.fixture(scope="session")
def compared(solutions):
    return _once(optepi.compare, solutions)


@pytest.fixture(params=[pytest.param(n, marks=[pytest.mark.slow] * (n in SHORTER)) for n in models.names()])
def model(request, monkeypatch):
    found = models.get(request.param)
    if found.name in SHORTER:
        monkeypatch.setattr(found, "default_horizon", SHORTER[found.name])
    return found


@pytest.fixture
def cli(tmp_path):
    """Run the command line as a user would, from an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "optepi", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", **options)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def published():
    """The folder of real files of deaths, which lies outside the project."""
    folder = Path(__file__).parents[1] / "../shared/data"
    if not folder.is_dir():
        pytest.skip("the published files are not here")
    return folder
