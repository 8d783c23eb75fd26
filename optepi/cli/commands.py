"""The commands."""

import importlib.util
import json
from typing import Annotated, Any

import typer

from ..errors import InputError, how_to_install
from ..version import __version__
from .running import FAILED, Common, Ipopt, Json, Many, Plugin, add_plugins, execute, pairs, with_common

app = typer.Typer(
    help="Epidemic economics: what people do alone, what a planner would do, and how close policy gets.",
    epilog="Exit status: 0 solved, 1 a solve failed, 2 bad input, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "token_normalize_func": lambda word: word.lower().replace("_", "-"),
    },
)

ModelName = Annotated[
    str, typer.Argument(help="A name from `optepi models`, or a scenario that sets its epidemic.")
]
Source = Annotated[
    str, typer.Argument(help="A TOML file, a shipped MODEL/NAME, a saved run, a model, or a .mod file.")
]
Cases = Annotated[Many, typer.Option(metavar="NAME", help="Solve only this case; repeat for more.")]
Region = Annotated[Many, typer.Option(metavar="NAME", help="Use the rows, or the column, with this name.")]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="The column of deaths.")]
Counts = Annotated[str | None, typer.Option(metavar="KIND", help="daily, weekly or cumulative.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="day-first or month-first.")]
DateColumn = Annotated[str | None, typer.Option(metavar="NAME", help="The column of dates.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet, by name or number.")]
Year = Annotated[
    int | None, typer.Option("--year", metavar="YEAR", help="For dates with no year: that of the earliest.")
]


def _version(asked: bool) -> None:
    if asked:
        print(f"optepi {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
@with_common
def compare(common: Common, model: ModelName) -> None:
    """Solve mechanical, laissez-faire, second best and planner, side by side."""
    execute(common, "compare", model, **common.arguments())


@app.command()
@with_common
def run(
    common: Common,
    scenario: Source,
    case: Cases = None,
    problem: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For a model: mechanical, equilibrium (default), second-best or planner."
        ),
    ] = None,
) -> None:
    """Solve the cases of a scenario, or one problem of a model."""
    execute(common, "run", scenario, cases=case, problem=problem, **common.arguments())


@app.command()
@with_common
def sweep(
    common: Common,
    scenario: Source,
    vary: Annotated[
        Many, typer.Option(metavar="NAME=LOW:HIGH:COUNT", help="Or NAME=A,B,C; repeat for a grid.")
    ] = None,
    case: Cases = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")] = None,
) -> None:
    """Solve a scenario over a grid of values. With --out, the same command goes on where it stopped."""
    given = {"cases": case, "scheduler": scheduler, **common.arguments()}
    execute(common, "sweep", scenario, pairs("--vary", vary), **given, counts="points")


@app.command()
@with_common
def frontier(
    common: Common,
    model: ModelName,
    points: Annotated[int, typer.Option(metavar="N", help="The number of points on each curve.")] = 9,
) -> None:
    """The least welfare cost for each death toll, under the second best and the planner."""
    execute(common, "frontier", model, points=points, **common.arguments(), counts="points")


@app.command()
@with_common
def across(
    common: Common,
    models: Annotated[Many, typer.Argument(metavar="MODEL", help="By default, all.")] = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="In place of --horizon; by default 365.")] = None,
) -> None:
    """Put one epidemic to several models, and see where they agree and where they differ."""
    if common.horizon is not None:
        raise InputError("--horizon counts periods, which differ between the models: use --days")
    given = {name: setting for name, setting in common.arguments().items() if name != "horizon"}
    execute(common, "across", models or None, days=days, **given, counts="models")


@app.command()
@with_common
def calibrate(
    common: Common,
    model: Annotated[str, typer.Argument(help="A model, a scenario with the past policy, or a saved fit.")],
    data: Annotated[str | None, typer.Option(metavar="FILE", help="Reported deaths, as CSV or xlsx.")] = None,
    fit: Annotated[
        Many,
        typer.Option(
            metavar="NAME,NAME", help="Parameters, plain inputs, policy.NAME[.scale], delay, series.NAME.share."
        ),
    ] = None,
    region: Region = None,
    column: Column = None,
    start: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first date to fit.")] = None,
    through: Annotated[str | None, typer.Option(metavar="DATE", help="The last date to fit.")] = None,
    exclude: Annotated[Many, typer.Option(metavar="DATE,DATE", help="Give these days weight zero.")] = None,
    loss: Annotated[str | None, typer.Option(metavar="NAME", help="proportional, poisson or weekly.")] = None,
    starts: Annotated[int, typer.Option(metavar="N", help="How many starts to try.")] = 3,
    delay: Annotated[
        float | None, typer.Option(metavar="DAYS", help="How far reports lag the model's deaths.")
    ] = None,
    counts: Counts = None,
    date_order: DateOrder = None,
    date_column: DateColumn = None,
    sheet: Sheet = None,
    year: Year = None,
    case: Annotated[str | None, typer.Option(metavar="NAME", help="The scenario's case to fit.")] = None,
    series: Annotated[
        Many, typer.Option(metavar="NAME=FILE", help='Data on another column: a file, or {column="HEADING"}.')
    ] = None,
    drift: Annotated[int | None, typer.Option(metavar="DAYS", help="Let transmission change so often.")] = None,
    forecast: Annotated[int | None, typer.Option(metavar="DAYS", help="Forecast so far, with bands.")] = None,
    guess: Annotated[str | None, typer.Option(metavar="DIR", help="Start from this saved fit.")] = None,
) -> None:
    """Fit parameters to reported deaths or other series, with standard errors and a forecast."""
    flags = {name: given for name, given in locals().items() if name != "common"}  # named as the function's are
    flags["series"] = pairs("--series", series)
    execute(common, "calibrate", **flags, **common.arguments())


@app.command("data")
def show_data(
    file: Annotated[str, typer.Argument(help="Reported deaths or other series, as CSV or xlsx.")],
    region: Region = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column, if not that of deaths.")] = None,
    sheet: Sheet = None,
    counts: Annotated[str | None, typer.Option(metavar="KIND", help="daily, weekly, cumulative or level.")] = None,
    date_order: DateOrder = None,
    date_column: DateColumn = None,
    year: Year = None,
    as_json: Json = False,
) -> None:
    """Show how a file of data is read: its sheet, column, rows, dates and total."""
    flags = {name: given for name, given in locals().items() if name not in ("file", "as_json")}
    from ..inputs.data.any_series import read_any
    from . import data

    print((data.as_json if as_json else data.as_text)(*read_any(file, **flags)))


@app.command()
@with_common
def replicate(common: Common, model: Annotated[str | None, typer.Argument(help="By default, all.")] = None) -> None:
    """Solve each paper's experiments, and put its published figures beside ours."""
    if common.settings or common.epidemic or common.horizon or common.check:
        raise InputError("a replication is as the paper has it: use --set, --horizon and --check with `optepi run`")
    if common.country is not None or common.disease is not None:
        raise InputError("a replication is as the paper has it: use --country and --disease with `optepi compare`")
    execute(common, "replicate", model, **common.solving())


@app.command("app")
def show_page(
    scenario: Annotated[
        str | None, typer.Argument(help="A TOML file, a shipped MODEL/NAME, a saved run, or a model.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="By default, any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    plugin: Plugin = None,
) -> None:
    """Open a page with sliders in your browser. It is served to this computer only."""
    if not importlib.util.find_spec("shiny"):
        raise InputError(f"the page needs Shiny, which is the extra optepi[app]. {how_to_install('shiny')}")
    from ..app.server import serve

    add_plugins(plugin)
    serve(scenario, plugin or [], port, opens_browser=not no_browser)


@app.command()
def models(
    model: Annotated[str | None, typer.Argument()] = None,
    equations: Annotated[
        bool, typer.Option("--equations", help="Print the conditions that optepi derives.")
    ] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print those conditions as a LaTeX document.")] = False,
    as_json: Json = False,
    plugin: Plugin = None,
) -> None:
    """List the models and shipped scenarios, or one model's parameters, instruments and columns."""
    if (equations or latex) and not model:
        raise InputError("name the model whose equations you want, as in `optepi models NAME --equations`")
    if (equations or latex) and as_json:
        raise InputError("equations are printed as text or as LaTeX, so leave out --json")
    from ..inputs.discovery import discover
    from ..outputs import catalogue
    from ..outputs.console import console

    add_plugins(plugin)
    discover()
    if model:
        from ..inputs.scenario import find_model

        kind = find_model(model)
    if equations or latex:
        from ..inputs import requests
        from ..outputs.equations import conditions, printing

        (setup,) = requests.single(model, {}).cases.values()
        print((printing.as_latex if latex else printing.as_text)(conditions.conditions(kind, setup)))
    elif as_json:
        found = catalogue.describe(kind) if model else {"models": catalogue.describe_all()}
        print(json.dumps(found, indent=2, default=str))
    elif model:
        catalogue.show(kind, console())
    else:
        catalogue.show_all(console())


@app.command()
def countries(as_json: Json = False) -> None:
    """List the names and ISO codes that --country takes."""
    from ..inputs.countries import listed

    found = listed()
    if as_json:
        print(json.dumps({"countries": {name: {"iso2": a, "iso3": b} for name, (a, b) in found.items()}}, indent=2))
    else:
        print("\n".join(f"{a:<2}  {b:<3}  {name}" for name, (a, b) in found.items()))


@app.command()
def diseases(as_json: Json = False) -> None:
    """List the diseases that --disease takes, with their figures."""
    from ..inputs.diseases import DISEASES
    from ..outputs import catalogue
    from ..outputs.console import console

    if as_json:
        print(json.dumps({"diseases": {name: vars(disease) for name, disease in DISEASES.items()}}, indent=2))
    else:
        catalogue.show_diseases(DISEASES, console())


@app.command()
def doctor(ipopt: Ipopt = None, as_json: Json = False) -> None:
    """Solve a small problem on each back end, and say how to get those that are missing."""
    from optepi_solvers import Unavailable, backends
    from optepi_solvers.probe import probe

    found: dict[str, dict[str, Any]] = {}
    for name in backends.NAMES:
        try:
            found[name] = {"works": True, "versions": probe(backends.find(name, ipopt)), "advice": None}
        except Unavailable as error:
            found[name] = {"works": False, "versions": {}, "advice": str(error)}
    if as_json:
        print(json.dumps({"backends": found}, indent=2))
    for name, backend in () if as_json else found.items():
        versions = ", ".join(f"{part.replace('_', ' ')} {version}" for part, version in backend["versions"].items())
        print(f"{name:<11} " + (f"works: {versions}" if backend["works"] else f"missing: {backend['advice']}"))
    if not any(backend["works"] for backend in found.values()):
        raise typer.Exit(FAILED)
