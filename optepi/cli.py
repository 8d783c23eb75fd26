"""The command line. Heavy modules are imported inside the commands, so that --help is quick."""

import contextlib
import gc
import io
import json
import logging
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import __version__
from .errors import InputError

if TYPE_CHECKING:
    from .inputs.scenario import Scenario
    from .options import Options
    from .results import Run

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_BEGAN = time.monotonic()

app = typer.Typer(
    help="Epidemic economics: what people do alone, what a planner would do, and how close policy gets.",
    epilog="Exit status: 0 solved, 1 a solve failed, 2 bad input, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Pairs = list[str] | None
Set = Annotated[Pairs, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter in every case.")]
Horizon = Annotated[int | None, typer.Option(metavar="N", help="The number of periods.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write tables, the figure and logs here.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, to stdout.")]
Backend = Annotated[str | None, typer.Option(metavar="NAME", help="embedded (default), cyipopt or executable.")]
Ipopt = Annotated[str | None, typer.Option(metavar="PATH", help="The program for the executable back end.")]
Check = Annotated[bool, typer.Option("--check", help="Test each answer: horizon, mesh, best response and more.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop solving after this long in all.")]
IpoptOption = Annotated[Pairs, typer.Option(metavar="NAME=VALUE", help="Pass an option to Ipopt.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Stream stages, iterations and diagnostics.")]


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
def compare(
    model: Annotated[str, typer.Argument(help="A name from `optepi models`.")],
    settings: Set = None,
    horizon: Horizon = None,
    out: Out = None,
    as_json: Json = False,
    backend: Backend = None,
    ipopt: Ipopt = None,
    ipopt_option: IpoptOption = None,
    check: Check = False,
    time_limit: TimeLimit = None,
    verbose: Verbose = False,
) -> None:
    """Solve mechanical, laissez-faire, second best and planner, side by side."""
    from .inputs import requests
    from .inputs.scenario import Overrides

    scenario = requests.comparison(model, Overrides(_pairs("--set", settings), horizon))
    _solve(scenario, out, as_json, _options(backend, ipopt, ipopt_option, time_limit, check), verbose)


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help="A TOML file, a shipped MODEL/NAME, or a saved run.")],
    case: Annotated[Pairs, typer.Option(metavar="NAME", help="Solve only this case; repeat for more.")] = None,
    settings: Set = None,
    horizon: Horizon = None,
    out: Out = None,
    as_json: Json = False,
    backend: Backend = None,
    ipopt: Ipopt = None,
    ipopt_option: IpoptOption = None,
    check: Check = False,
    time_limit: TimeLimit = None,
    verbose: Verbose = False,
) -> None:
    """Solve the cases of a scenario."""
    from .inputs import requests
    from .inputs.scenario import Overrides

    checked = requests.scenario(scenario, Overrides(_pairs("--set", settings), horizon, case))
    _solve(checked, out, as_json, _options(backend, ipopt, ipopt_option, time_limit, check), verbose)


@app.command()
def models(model: Annotated[str | None, typer.Argument()] = None, as_json: Json = False) -> None:
    """List the models and shipped scenarios, or one model's parameters, instruments and columns."""
    from .inputs.scenario import find_model
    from .outputs import catalogue
    from .outputs.terminal import console

    if as_json:
        found = catalogue.describe(find_model(model)) if model else {"models": catalogue.describe_all()}
        print(json.dumps(found, indent=2, default=str))
    elif model:
        catalogue.show(find_model(model), console())
    else:
        catalogue.show_all(console())


@app.command()
def doctor(ipopt: Ipopt = None, as_json: Json = False) -> None:
    """Solve a small problem on each back end, and say how to get those that are missing."""
    from .doctor import examine

    found = examine(ipopt)
    if as_json:
        print(json.dumps({"backends": found}, indent=2))
    for name, backend in () if as_json else found.items():
        versions = ", ".join(f"{part.replace('_', ' ')} {version}" for part, version in backend["versions"].items())
        print(f"{name:<11} " + (f"works: {versions}" if backend["works"] else f"missing: {backend['advice']}"))
    if not any(backend["works"] for backend in found.values()):
        raise typer.Exit(FAILED)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has Greek letters
    # A model is millions of objects that live to the end. Searching them for garbage takes longer than Ipopt.
    gc.set_threshold(5_000_000, 1)
    status: Any = 0
    try:
        try:
            app(prog_name="optepi")
        finally:
            sys.stdout.flush()
    except SystemExit as leaving:
        status = leaving.code
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = BAD_INPUT
        if isinstance(error, OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries the write again
    except KeyboardInterrupt:
        status = INTERRUPTED
    if (backends := sys.modules.get("optepi_solvers.backends")) and backends.is_busy():
        sys.stderr.flush()
        os._exit(status)  # or Python waits for an abandoned factorisation
    gc.freeze()
    sys.exit(status)


def _options(backend: str | None, path: str | None, pairs: Pairs, limit: float | None, check: bool) -> "Options":
    from .options import read_options

    settings = _pairs("--ipopt-option", pairs)
    return read_options(
        {"backend": backend, "ipopt": path, "ipopt_options": settings, "time_limit": limit, "check": check}, _BEGAN
    )


def _solve(scenario: "Scenario", out: Path | None, as_json: bool, options: "Options", verbose: bool) -> None:
    from . import runner, storage
    from .outputs.folder import Folder

    if out:
        Folder(out).check(storage.file_names(scenario.cases), storage.size(scenario))
    try:
        with _progress(verbose):
            finished = runner.solve_all(scenario, options)
    except KeyboardInterrupt as interrupt:
        kept = vars(interrupt).get("run")
        print(f"Interrupted, with {len(kept or ())} of {len(scenario.cases)} cases finished.", file=sys.stderr)
        if kept:
            _deliver(kept, out, as_json, figures=False)
        raise
    _deliver(finished, out, as_json, figures=True)
    errors = [result.error for result in finished.values() if result.error]
    for error in errors:
        print(f"error: {error}", file=sys.stderr)
    if errors:
        raise typer.Exit(FAILED)


def _deliver(finished: "Run", out: Path | None, as_json: bool, *, figures: bool) -> None:
    from . import storage

    if not as_json:
        from .outputs import terminal

        terminal.show(finished, terminal.console())
    document = storage.document(finished)
    try:
        if out:
            try:
                document = storage.save(finished, out, figures=figures)
            except KeyboardInterrupt:
                storage.save(finished, out, figures=False)
                raise
            print(f"Saved in {out}", file=sys.stderr)
    finally:
        if as_json:
            print(storage.as_json(document), end="")


@contextlib.contextmanager
def _progress(verbose: bool) -> Iterator[None]:
    """Show the stages on stderr: all of them if asked, or else the current one on a terminal."""
    logger = logging.getLogger("optepi")
    with contextlib.ExitStack() as stack:
        handler: logging.Handler = logging.StreamHandler() if verbose else logging.NullHandler()
        if not verbose and sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status("building"))

            class Spinner(logging.Handler):
                def emit(self, record: logging.LogRecord) -> None:
                    status.update(Text(record.getMessage()))

            handler = Spinner()
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG if verbose else logging.INFO)
        yield


def _pairs(flag: str, given: Pairs) -> dict[str, Any]:
    found = {}
    for pair in given or []:
        name, equals, text = pair.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}")
        found[name.strip()] = text.strip().strip("\"'")
    return found
