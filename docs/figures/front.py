"""Draw the figures of the README and the tutorial: python docs/figures/front.py."""

import re
import tomllib
from pathlib import Path

from matplotlib.figure import Figure

import optepi

HERE = Path(__file__).parent


def draw_comparison() -> None:
    """What the README's first command solves."""
    run = optepi.compare("sir-macro", horizon=400)
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    columns = ["infected", "deaths", "consumption", "consumption_tax"]
    run.plot(columns, until=120, log=False, ax=figure.subplots(1, len(columns)))
    axes = figure.axes[0]
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    axes.get_legend().remove()
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        for label in list(axes.texts):  # in so small a panel, "no policy" would cover the tax
            label.remove()
    figure.savefig(HERE / "compare.png", dpi=110)


def draw_fit() -> None:
    """The tutorial's fit, of the scenario that its page gives."""
    page = (HERE.parent / "tutorial.md").read_text(encoding="utf-8")
    (scenario,) = re.findall(r'```toml title="uk.toml"\n(.*?)```', page, re.DOTALL)
    deaths = HERE.parent / "examples/uk-deaths.csv"
    fit = optepi.calibrate(
        tomllib.loads(scenario), deaths, fit=["r0", "policy.lockdown"], delay=7, loss="poisson", starts=1
    )
    fit.plot().savefig(HERE / "fit.png", dpi=110)


if __name__ == "__main__":
    draw_comparison()
    draw_fit()
