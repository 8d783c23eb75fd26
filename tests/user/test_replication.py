"""No verdict may get worse than the docs say."""

import datetime
import re
from pathlib import Path

import pytest

from optepi.analysis.replication import VERDICTS, replicate, verdict
from optepi.inputs import files

PAGE = Path(__file__).parents[2] / "docs/replication.md"
EXACT, DAYS = {"reproduced": 0.02, "approximate": 0.15}, {"reproduced": 1, "approximate": 7}


@pytest.mark.parametrize(
    ("published", "computed", "tolerance", "expected"),
    [
        (100, 101.9, EXACT, 0),
        (100, 86, EXACT, 1),
        (-1, 1, EXACT, 2),
        ([8, 10], 9, EXACT, 0),
        ([8, 10], 11, EXACT, 1),
        (True, False, {}, 2),
        (5, None, EXACT, 2),
        (datetime.date(2020, 4, 19), datetime.date(2020, 4, 21), DAYS, 1),
    ],
)
def test_a_verdict_is_computed(published, computed, tolerance, expected):
    assert verdict(published, computed, tolerance) == VERDICTS[expected]


@pytest.mark.slow
@pytest.mark.parametrize("name", files.claims())
def test_no_verdict_is_worse_than_the_docs_say(name, shipped):
    section = PAGE.read_text(encoding="utf-8").split(f"## `{name}`")[1].split("\n## ")[0]
    recorded = re.findall(rf"\| ({'|'.join(VERDICTS)}) \|", section)
    claims = replicate(name, lambda scenario, cases: shipped(scenario), {}).table
    assert len(recorded) == len(claims)
    worse = [
        c
        for c, now, was in zip(claims.claim, claims.verdict, recorded, strict=True)
        if VERDICTS.index(now) > VERDICTS.index(was)
    ]
    assert worse == []
    assert claims[(claims.verdict != VERDICTS[0]) | claims.fitted].cause.notna().all()
