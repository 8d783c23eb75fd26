"""A page that prints one of the files in docs/examples prints it as it is."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(path for path in ROOT.glob("docs/examples/*") if path.suffix in (".py", ".csv", ".mod"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_each_copy_in_a_page_equals_the_file(example):
    block = re.compile(rf'```\w+ title="{re.escape(example.name)}"\n(.*?)```', re.DOTALL)
    copies = [(page.name, copy) for page in PAGES for copy in block.findall(page.read_text(encoding="utf-8"))]
    assert copies
    assert [name for name, copy in copies if copy != example.read_text(encoding="utf-8")] == []


def test_the_readme_asks_its_question_in_ten_lines():
    (scenario,) = re.findall(r"```toml.*?\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)
    assert len(scenario.splitlines()) <= 10
