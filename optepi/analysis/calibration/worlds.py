"""A few weighted worlds that span a fit's uncertainty, and the best policy from the last day of its data."""

import math

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.problems.unknowns import levels_of, with_values
from optepi_formulations.setup import Setup, World

from ...inputs.scenario import Scenario
from ...inputs.values import Document
from ...inputs.worlds import can_choose_for_worlds
from ...inputs.writing import write_world
from ...solving import neighbours
from .identification import LOOSE

_FEWEST, _MOST, _SPANNED = 2, 4, 0.9
"""Directions are added until the worlds have this share of every standard error."""


def scenario_of_worlds(model: type[Model], setup: Setup, unknowns: Floats, spread: Floats, today: int) -> Document:
    """`spread` is the covariance of the `unknowns`, which are in the program's own terms."""
    fitted = with_values(model, setup, levels_of(setup, unknowns))
    table = Scenario(model, "The fitted epidemic and its uncertainty", "as-it-is", {"as-it-is": fitted}).resolved()
    worlds, directions = {}, _directions(setup, unknowns, spread)
    # This many standard errors away, the pairs and the centre together have the right variance.
    reach, probability = math.sqrt(len(directions) + 1), 1 / (2 * len(directions) + 2)
    for number, move in enumerate(directions, 1):
        for side, sign in (("down", -1), ("up", 1)):
            world = World(probability, _towards(model, setup, unknowns, sign * reach * move))
            worlds[f"{side}-{number}"] = write_world(model, world, fitted)
    table["worlds"] = {"best-fit": {"probability": 1 - len(worlds) * probability}, **worlds}
    if today < setup.horizon and model.free["second-best"] and can_choose_for_worlds(model):
        optimise = {name: {"from": today, "announced": today} for name in model.free["second-best"]}
        table["cases"]["best-from-today"] = table["cases"]["as-it-is"] | {
            "problem": "second-best",
            "optimise": optimise,
        }
    return table


def _directions(setup: Setup, unknowns: Floats, spread: Floats) -> list[Floats]:
    """One standard error along each of the main ways in which the fitted values could be wrong together.

    Of the drift, today's multiplier is what must be spanned. Delays and shares change no world.
    """
    sections = [unknown.section for unknown in setup.fit.values()]
    places = [k for k, section in enumerate(sections) if section not in ("delay", "share", "drift")]
    places += [len(sections) - 1] * ("drift" in sections)
    errors = np.sqrt(np.maximum(spread.diagonal()[places], 1e-300))
    strengths, ways = np.linalg.eigh(spread[np.ix_(places, places)] / np.outer(errors, errors))
    sizes = np.where([u.logarithmic for u in setup.fit.values()], 1, np.maximum(np.abs(unknowns), 0.2))
    found, spanned = list[Floats](), np.zeros(len(places))
    for strength, way in list(zip(strengths, ways.T, strict=True))[::-1][:_MOST]:
        if len(found) >= _FEWEST and spanned.min() >= _SPANNED**2:
            break
        move = spread[:, places] @ (way / errors) / math.sqrt(max(strength, 1e-12))
        furthest = float(np.abs(move / sizes)[places].max())
        found.append(move * np.sign(way[np.abs(way).argmax()]) / max(furthest / LOOSE, 1))
        spanned += strength * way**2
    return found


def _towards(model: type[Model], setup: Setup, unknowns: Floats, move: Floats) -> Setup:
    """As far as the ranges and the model allow."""
    low, high = np.array([(unknown.low, unknown.high) for unknown in setup.fit.values()]).T
    for share in (1, 0.75, 0.5, 0.25, 0.1):
        try:
            found = with_values(model, setup, levels_of(setup, np.clip(unknowns + share * move, low, high)))
        except Inconsistent:
            continue
        if neighbours.is_consistent(model, found):
            return found
    return with_values(model, setup, levels_of(setup, unknowns))
