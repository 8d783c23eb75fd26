"""The GitHub workflow runs what the README says, on the Pythons that the package claims."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WORKFLOW = ROOT / ".github/workflows/ci.yml"

pytestmark = pytest.mark.skipif(not (ROOT / ".ci").is_dir(), reason="the sdist has no workflow")


def job(name):
    return re.search(rf"^  {name}:\n((?:    .*\n)+)", WORKFLOW.read_text(encoding="utf-8"), re.M)[1]


@pytest.mark.parametrize(("name", "language"), [("macos", "sh"), ("windows", "bat")])
def test_it_runs_the_first_two_commands_of_the_readme(name, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    assert re.findall(r"- run: (.*)", job(name)) == "".join(blocks).splitlines()[:2]


@pytest.mark.parametrize("name", ["linux", "macos", "windows"])
def test_it_takes_the_oldest_and_the_newest_python(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    oldest, *_, newest = re.findall(r"Python :: (3\.\d+)", " ".join(project["classifiers"]))
    assert project["requires-python"] == f">={oldest}"
    assert f'python: ["{oldest}", "{newest}"]' in job(name)
