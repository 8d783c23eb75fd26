"""The manual stays short."""

import re
from pathlib import Path

import pytest

from optepi_formulations import models

DOCS = Path(__file__).parents[2] / "docs"
SHIPPED = [name for name in models.names() if models.is_shipped(models.get(name))]


def written_words(text):
    """Everything outside fenced blocks, tables included, as `wc -w` counts it."""
    return len(re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE).split())


def test_only_fenced_blocks_are_left_out_of_the_count():
    assert written_words("one two\n```math\nx = y\n```\n| four |\n```toml\nz = 1\n```\nsix\n") == 6


@pytest.mark.parametrize("name", SHIPPED)
def test_a_models_page_is_short_and_links_to_its_tables(name):
    text = (DOCS / f"models/{name}.md").read_text(encoding="utf-8")
    assert written_words(text) <= 1100
    assert f"](../reference/{name}.md)" in text


def test_the_manual_is_short():
    pages = {*DOCS.glob("*.md"), DOCS / "models/index.md"} - {DOCS / "replication.md"}
    assert sum(written_words(page.read_text(encoding="utf-8")) for page in pages) <= 18_000
