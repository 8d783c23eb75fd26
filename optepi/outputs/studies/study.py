"""What a sweep, a frontier and their like have in common: rows, charts, a report and a folder."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import ClassVar, TextIO

from optepi_formulations.notice import Notice

from ...inputs.scenario import Scenario, read
from ...records import notices
from ...records.run import Row
from .. import sections, sources
from ..output import Output
from ..report import Section
from ..saving import csv_files
from ..saving.drawings import FIGURES
from ..saving.folder import FORMAT
from ..tables import Opening

_MOST_ROWS = 40


class StudyOutput(Output):
    """Everything is shown from `document`, its run.json, so a loaded one looks just as it did when it was saved."""

    kind: ClassVar[str]
    noun: ClassVar[str] = ""
    """What a sentence calls it, if `kind` will not do."""
    rows_key: ClassVar[str] = "points"
    abridged: ClassVar[bool] = True
    """Whether the terminal shows only the ends of a long table."""

    def __init__(self, document: Row) -> None:
        self.document: Row = {"format": FORMAT, "kind": self.kind, **document}
        self.document.pop("files", None)
        self.document["notices"] = notices.to_json(notices.read(document))

    @classmethod
    def file_names(cls) -> list[str]:
        return ["run.json", "report.html", *FIGURES, *(f"{cls.kind}.{form}" for form in ("csv", "tex", "md"))]

    @classmethod
    def interrupted(cls, document: Row, kept: str = "only what had finished") -> "StudyOutput":
        note = Notice(f"This {cls.noun or cls.kind} is partial: it was interrupted, and has {kept}.", "partial")
        return cls(document | {"partial": note, "warnings": [note, *document["warnings"]]})

    @abstractmethod
    def finding(self) -> str:
        """A sentence or two on what was found."""

    def headlines(self) -> list[str]:
        """Sentences to follow the finding."""
        return []

    def cautions(self) -> list[str]:
        """What should make a reader doubt the finding: by default all the `warnings`, which may say more."""
        return list(self.warnings)

    def opening(self) -> Opening:
        named = sources.opening(self.scenario, self._varied) if "scenario" in self.document else []
        cautions = [f"Warning: {caution}" for caution in self.cautions()]
        return Opening(self.finding(), [*self.headlines(), *named], cautions)

    def details(self) -> list[str]:
        return sources.of_values(self.scenario, self._varied) if "scenario" in self.document else []

    @property
    def _varied(self) -> Collection[str]:
        return [name.removeprefix("epidemic.") for name in self.document.get("vary", ())]

    @property
    def errors(self) -> list[str]:
        return list(self.document.get("errors", ()))

    @property
    def rows(self) -> list[Row]:
        return list(self.document[self.rows_key])

    @property
    def columns(self) -> list[str]:
        """The columns of the table and the CSV file. A row's notices are in run.json alone."""
        rows = [[name for name in row if name != "notices"] for row in self.rows]
        return list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))

    @property
    def warnings(self) -> list[Notice]:
        return notices.read(self.document)

    @property
    def partial(self) -> list[str]:
        """The sentence that says that the work was interrupted, if it was."""
        return [self.document["partial"]] if "partial" in self.document else []

    @cached_property
    def scenario(self) -> Scenario:
        return read(self.document["scenario"], source="run.json")

    @property
    def source(self) -> str:
        return self.scenario.model.source

    def index(self) -> Row:
        return self.document

    def show(self, file: TextIO | None = None) -> None:
        from ..terminal import show_table  # Rich is slow to import, and a script may never print

        (heading, *rows), after = self.cells(), []
        if len(rows) > _MOST_ROWS and self.abridged:
            after.append(f"--out saves all {len(rows):,} rows.")
            rows = [*rows[:10], ["..."] * len(heading), *rows[-10:]]
        notes = [*after, *self.footnotes(), *self.details()]
        show_table(self.title, self.opening(), [heading, *rows], notes, self.more_tables(), file)

    def files(self) -> dict[str, bytes]:
        return {
            f"{self.kind}.csv": csv_files.of_records(self.rows, self.columns),
            f"{self.kind}.tex": self.latex().encode(errors="replace"),
            f"{self.kind}.md": self.markdown().encode(errors="replace"),
        }

    def closing(
        self, command: Sequence[str], remarks: Sequence[str] = (), fitted: Sequence[str] = ()
    ) -> list[Section]:
        """The sections on assumptions (with any `remarks`), warnings, the solver, and how to do it again."""
        solved = [row for row in self.rows if row.get("max_residual") is not None and not row.get("error")]
        iterations, residuals = sum(row["iterations"] for row in solved), [row["max_residual"] for row in solved]
        work = (
            f"{len(solved)} solutions took {iterations:,} iterations. The largest residual of any equation is "
            f"{max(residuals, default=0):.0e}."
        )
        return [
            sections.assumptions(self.scenario, fitted, remarks),
            Section("Warnings and checks", [*self.errors[:20], *self.warnings] or ["There are no warnings."]),
            *([Section("Solver diagnostics", [work])] if solved else []),
            sections.reproduction(self.scenario, self.document, command),
        ]
