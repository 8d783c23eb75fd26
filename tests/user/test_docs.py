"""The docs say what the code does."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

import optepi
from optepi.inputs import requests
from optepi.inputs.scenario import Overrides

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_tables_of_names_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/tables.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/tables.py"


def test_the_scenario_reference_opens_with_a_valid_scenario():
    table = tomllib.loads(snippets(ROOT / "docs/scenarios.md", "toml")[0])
    assert list(requests.scenario(table, Overrides()).cases) == list(table["cases"])


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in snippets(page, "python"):
        exec(snippet, names)
        printed = capsys.readouterr().out
        assert [line for line in re.findall(r"^# > (.*)", snippet, re.MULTILINE) if line not in printed] == [], (
            printed
        )
    assert names["optepi"] is optepi


def test_links_lead_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\(([^)#:]+\.(?:md|png|py))", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
