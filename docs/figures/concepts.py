"""Draw the figures of the concept pages: python docs/figures/concepts.py"""

from pathlib import Path

from matplotlib.figure import Figure

import optepi

PANELS = ["infected", "consumption", "consumption_tax"]
WORLDS = {"mild": {"epidemic": {"r0": 1.3}}, "severe": {"epidemic": {"r0": 1.8}}}


def problems() -> Figure:
    return optepi.compare("sir-macro", horizon=150).plot(PANELS, log=False, until=100)


def endings() -> Figure:
    cases = {f"{weeks} weeks": {"problem": "second-best", "horizon": weeks} for weeks in (150, 100, 50)}
    scenario = {"model": "sir-macro", "title": "The best tax, for three horizons", "cases": cases}
    return optepi.run(scenario).plot(["infected", "deaths", "consumption_tax"], log=False, until=150)


def news() -> Figure:
    variant = {"from": 20, "value": 0.585}
    cases = {
        "no variant": {},
        "foreseen": {"parameters": {"transmission_other": [variant]}},
        "surprise": {"parameters": {"transmission_other": [variant | {"announced": 20}]}},
    }
    scenario = {"model": "sir-macro", "title": "A variant in week 20", "horizon": 100, "cases": cases}
    return optepi.run(scenario).plot(["infected", "consumption"], log=False, until=40)


def worlds() -> Figure:
    result = optepi.solve("sir-macro", "second-best", horizon=150, worlds=WORLDS, learn=20)
    return result.plot(["infected", "deaths", "consumption_tax"], log=False, until=120)


if __name__ == "__main__":
    for draw in (problems, endings, news, worlds):
        draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110)
