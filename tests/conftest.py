import functools
import subprocess
import sys
from pathlib import Path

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


@pytest.fixture(scope="session")
def published():
    """The folder of real files of deaths, which lies outside the project."""
    folder = Path(__file__).parents[1] / "../shared/data"
    if not folder.is_dir():
        pytest.skip("the published files are not here")
    return folder
