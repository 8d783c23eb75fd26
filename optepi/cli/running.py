"""What every command that solves shares: its options, its progress, and the delivery of its result."""

import contextlib
import functools
import inspect
import logging
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError

if TYPE_CHECKING:
    from ..inputs.options import Progress as Update
    from ..outputs.output import Output

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_BEGAN = time.monotonic()
_MOST_ERRORS = _QUIET_SECONDS = 10

Listener = Callable[["Update"], None]
Many = list[str] | None
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, to stdout.")]
Ipopt = Annotated[str | None, typer.Option(metavar="PATH", help="The program for the executable back end.")]
Plugin = Annotated[Many, typer.Option(metavar="FILE.py", help="Add the model that this file defines.")]


@dataclass(frozen=True)
class Common:
    settings: Annotated[
        Many, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter in every case.")
    ] = None
    epidemic: Annotated[
        Many,
        typer.Option(
            metavar="NAME=VALUE", help="r0, fatality, infectious_days, infected, immune or value_of_life."
        ),
    ] = None
    country: Annotated[str | None, typer.Option(metavar="NAME", help="One from `optepi countries`.")] = None
    disease: Annotated[str | None, typer.Option(metavar="NAME", help="One from `optepi diseases`.")] = None
    horizon: Annotated[int | None, typer.Option(metavar="N", help="The number of periods.")] = None
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write tables, figures and a report here.")] = None
    as_json: Json = False
    check: Annotated[bool, typer.Option("--check", help="Test each answer: horizon, mesh and more.")] = False
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop solving after this long.")] = (
        None
    )
    jobs: Annotated[int | None, typer.Option(metavar="N", help="How many processes to use.")] = None
    backend: Annotated[str | None, typer.Option(metavar="NAME", help="embedded, cyipopt or executable.")] = None
    ipopt: Ipopt = None
    ipopt_option: Annotated[Many, typer.Option(metavar="NAME=VALUE", help="Pass an option to Ipopt.")] = None
    plugin: Plugin = None
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Stream stages and iterations.")] = False

    def arguments(self) -> dict[str, Any]:
        """Return the options as the functions of the API take them."""
        # Several plain inputs may share one flag, with commas between them.
        inputs = [pair for text in self.epidemic or () for pair in re.split(r",(?=[^,]*=)", text)]
        return {
            "parameters": pairs("--set", self.settings),
            "horizon": self.horizon,
            "epidemic": pairs("--epidemic", inputs),
            "country": self.country,
            "disease": self.disease,
            **self.solving(),
        }

    def solving(self) -> dict[str, Any]:
        return {
            "backend": self.backend,
            "ipopt": self.ipopt,
            "ipopt_options": pairs("--ipopt-option", self.ipopt_option),
            "time_limit": self.time_limit,
            "check": self.check,
            "jobs": self.jobs,
        }


def with_common(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of Common in place of the command's first argument."""

    @functools.wraps(command)
    def call(**given: Any) -> None:
        add_plugins(given["plugin"])
        command(Common(**{field.name: given.pop(field.name) for field in fields(Common)}), **given)

    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *inspect.signature(Common).parameters.values())]
    vars(call)["__signature__"] = inspect.Signature(parameters)
    call.__annotations__ = {p.name: p.annotation for p in parameters}
    return call


def add_plugins(paths: Many) -> None:
    for path in paths or ():
        from ..inputs.plugins import register

        with contextlib.redirect_stdout(sys.stderr):  # stdout may be for JSON alone
            register(path)


def pairs(flag: str, given: Many) -> dict[str, Any]:
    found = {}
    for pair in given or []:
        name, equals, text = pair.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}")
        if flag == "--vary" and name.strip() in found:
            raise InputError(f"{flag} {name.strip()}: it is given twice")
        found[name.strip()] = text.strip().strip("\"'")
    return found


def execute(common: Common, function: str, *first: object, counts: str = "", **given: object) -> None:
    """Call this function of the API, then print and save its result. After Ctrl-C, do so with what had finished.

    Work that `counts` its points or models gets a progress bar.
    """
    from .. import api, workers
    from ..outputs.saving import drawings
    from ..results import output_of

    workers.owns_the_process.set(True)
    workers.meanwhile.set(drawings.load_libraries if common.out else None)
    command = api.Command(["optepi", *_without_out(sys.argv[1:])], _BEGAN, common.out)
    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(_logging_to_stderr(common.verbose))
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
            stack.enter_context(warnings.catch_warnings(action="ignore", category=api.UnsolvedWarning))  # see below
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            is_logged = function == "calibrate" and not (common.verbose or sys.stderr.isatty())
            spinner = (
                contextlib.nullcontext(_now_and_then()) if is_logged else _spinner(is_wanted=not common.verbose)
            )
            progress = stack.enter_context(_bar(counts) if counts else spinner)
            if function in ("run", "compare"):  # a command has no use for `guess=`, so it can use every core
                given["jobs"] = workers.count(common.jobs, is_long=common.check)
            finished = output_of(getattr(api, function)(*first, **given, progress=progress, _command=command))
    except KeyboardInterrupt as interrupt:
        kept = vars(interrupt).get("run")
        print(f"Interrupted. {'What had finished is kept' if kept else 'Nothing had finished'}.", file=sys.stderr)
        if kept:
            _deliver(output_of(kept), common, figures=False)
        raise
    _deliver(finished, common, figures=True)
    errors = finished.errors
    for error in errors[:_MOST_ERRORS]:
        print(f"error: {error}", file=sys.stderr)
    if len(errors) > _MOST_ERRORS:
        print(f"and {len(errors) - _MOST_ERRORS} more", file=sys.stderr)
    if errors:
        raise typer.Exit(FAILED)


@contextlib.contextmanager
def _bar(counted: str) -> Iterator[Listener]:
    """A progress bar on a terminal, and elsewhere a line for each tenth."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        with Progress(
            *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
        ) as progress:
            task = progress.add_task(counted, total=None)
            yield lambda now: progress.update(task, completed=now.done, total=now.total)
        return
    shown: set[int] = set()

    def line(progress: "Update") -> None:
        done, total, _ = progress
        if (tenth := 10 * done // total) not in shown:
            shown.add(tenth)
            print(f"[{'#' * tenth:<10}] {done}/{total} {counted}", file=sys.stderr, flush=True)

    yield line


def _deliver(finished: "Output", common: Common, *, figures: bool) -> None:
    from ..outputs.saving.folder import as_json

    document: Mapping[str, object] = finished.index()
    try:
        try:
            if not common.as_json:
                finished.show()
            elif "partial" in document:
                print(f"warning: {document['partial']}", file=sys.stderr)
        finally:  # a closed pipe, as after `| head`, must not cost the save
            if common.out:
                document = _save(finished, common.out, common.jobs, figures=figures)
    finally:
        if common.as_json:
            print(as_json(document), end="")


def _save(finished: "Output", out: Path, jobs: int | None, *, figures: bool) -> Mapping[str, object]:
    """Returns the contents of run.json."""
    from .. import workers

    try:
        saved = finished.save(out, figures=figures, jobs=workers.count(jobs, is_long=False))
    except KeyboardInterrupt:
        saved = finished.save(out, figures=False)
        print(*saved.notes, f"Interrupted. Saved in {saved.path}, without figures.", sep="\n", file=sys.stderr)
        raise
    print(*saved.notes, f"Saved in {saved.path}", sep="\n", file=sys.stderr)
    return saved.index


def _without_out(arguments: list[str]) -> list[str]:
    """The reader of a report has other folders."""
    before = ["", *arguments]
    return [
        word
        for word, last in zip(arguments, before, strict=False)
        if last != "--out" and word.partition("=")[0] != "--out"
    ]


@contextlib.contextmanager
def _spinner(*, is_wanted: bool) -> Iterator[Listener | None]:
    """On a terminal, show the current stage."""
    if not (is_wanted and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("building") as status:
        yield lambda progress: status.update(Text(progress.stage or "building"))


def _now_and_then() -> Listener:
    """Where there is no terminal, write the current stage every few seconds."""
    due = time.monotonic() + _QUIET_SECONDS

    def line(progress: "Update") -> None:
        nonlocal due
        if (now := time.monotonic()) > due:
            due, done = now + _QUIET_SECONDS, f"{progress.done} of {progress.total} starts done"
            print(f"{now - _BEGAN:.0f} s: {progress.stage or done}", file=sys.stderr, flush=True)

    return line


@contextlib.contextmanager
def _logging_to_stderr(verbose: bool) -> Iterator[None]:
    """Show what was read from files, and if asked every stage and iteration too."""
    logger, handler = logging.getLogger("optepi"), logging.StreamHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if verbose else logging.WARNING)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
