"""The manual's family that pools its income, against Jones, Philippon and Venkateswaran (2021).

The expected figures come from a separate program with the equations of JPV_21 in Epi-MMB, over 150 weeks. Its
laissez-faire is within 2e-5 of that collection's stored run in the share infected.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import Expr_if

import optepi

Family = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/family.py"))["Family"]
BETA = 0.97 ** (1 / 52)


class Published(Family):
    """The seed arrives in week 1, and a vaccine from week 51. Both are foreseen."""

    name = "published-family"

    def initial_shares(self, p):
        return {"susceptible": 1}

    def transitions(self, me, now):
        chances = super().transitions(me, now)
        if me.state == "susceptible":
            cover = Expr_if(now.time <= 50, 0, Expr_if(now.time <= 76, 0.01 * 1.2 ** (now.time - 51), 1))
            return {"infected": (1 - cover) * chances["infected"] + Expr_if(now.time <= 0, 0.01, 0)}
        return chances


def figures(result):
    paths, summary = result.paths, result.summary
    home_work = paths.home_work_member.max()
    return [
        100 * paths.infected.max(),
        100 * summary["deaths"],
        paths.consumption.min(),
        home_work,
        summary["welfare"],
    ]


def to_the_digit(*printed):
    return [pytest.approx(float(text), abs=0.5 * 10 ** -len(text.partition(".")[2])) for text in printed]
