import functools
import subprocess
import sys

import pytest

import optepi
from optepi_formulations import models


@pytest.fixture(scope="session")
def shipped():
    """Solve a shipped scenario, once however many tests read it."""
    return functools.cache(optepi.run)


@pytest.fixture(scope="session")
def compared():
    return functools.cache(optepi.compare)


@pytest.fixture(params=models.names())
def model(request):
    return models.get(request.param)


@pytest.fixture
def cli(tmp_path):
    """Run the command line as a user would, from an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "optepi", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", **options)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
