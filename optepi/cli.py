"""The command line. Heavy modules are imported inside the commands, so that --help is quick."""

import contextlib
import gc
import io
import json
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import __version__
from .errors import InputError

if TYPE_CHECKING:
    from .inputs.scenario import Scenario

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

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
Backend = Annotated[str, typer.Option(metavar="NAME", help="Where Ipopt comes from.")]
IpoptOption = Annotated[Pairs, typer.Option(metavar="NAME=VALUE", help="Pass an option to Ipopt.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Report each stage on stderr.")]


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
    backend: Backend = "embedded",
    ipopt_option: IpoptOption = None,
    verbose: Verbose = False,
) -> None:
    """Solve mechanical, laissez-faire, second best and planner, side by side."""
    from .inputs import requests
    from .inputs.scenario import Overrides

    scenario = requests.comparison(model, Overrides(_pairs("--set", settings), horizon))
    _solve(scenario, out, as_json, backend, ipopt_option, verbose)


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help="A TOML file, a shipped MODEL/NAME, or a saved run.")],
    case: Annotated[Pairs, typer.Option(metavar="NAME", help="Solve only this case; repeat for more.")] = None,
    settings: Set = None,
    horizon: Horizon = None,
    out: Out = None,
    as_json: Json = False,
    backend: Backend = "embedded",
    ipopt_option: IpoptOption = None,
    verbose: Verbose = False,
) -> None:
    """Solve the cases of a scenario."""
    from .inputs import requests
    from .inputs.scenario import Overrides

    checked = requests.scenario(scenario, Overrides(_pairs("--set", settings), horizon, case))
    _solve(checked, out, as_json, backend, ipopt_option, verbose)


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


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has Greek letters
    # A model is millions of objects that live to the end. Searching them for garbage takes longer than Ipopt.
    gc.set_threshold(5_000_000, 1)
    try:
        app(prog_name="optepi")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()


def _solve(
    scenario: "Scenario", out: Path | None, as_json: bool, backend: str, ipopt: Pairs, verbose: bool
) -> None:
    from . import runner, storage
    from .outputs import terminal
    from .outputs.folder import Folder

    settings = {name: _typed(text) for name, text in _pairs("--ipopt-option", ipopt).items()}
    options = runner.read_options(backend, settings)
    if out:
        Folder(out).check(storage.file_names(scenario.cases))
    with _progress(verbose):
        finished = runner.solve_all(scenario, options)
    if not as_json:
        terminal.show(finished, terminal.console())
    document = storage.document(finished)
    try:
        if out:
            document = storage.save(finished, out)
            print(f"Saved in {out}", file=sys.stderr)
    finally:
        if as_json:
            print(storage.as_json(document), end="")
    errors = [result.error for result in finished.values() if result.error]
    for error in errors:
        print(f"error: {error}", file=sys.stderr)
    if errors:
        raise typer.Exit(FAILED)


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


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text
