"""The warnings that stand beside the headline. The report has each in full, further down."""

from ...records.run import RunRecord
from .. import tables
from .words import quoted

_CUT_SHORT = "at the horizon"
"""The words by which a warning about the horizon is known, in saved runs too."""


def of_run(run: RunRecord) -> list[str]:
    said = [remark for remark in tables.remarks(run) if remark.startswith("Warning")]
    if sum(_CUT_SHORT in remark for remark in said) > 1:
        cut = [case for case in run.solved if any(_CUT_SHORT in warning for warning in case.warnings)]
        cases = "every case" if len(cut) == len(run.cases) > 1 else quoted(cut)
        said = [remark for remark in said if _CUT_SHORT not in remark]
        said.append(
            f"Warning: in {cases}, the epidemic is still running or being held back at the horizon. "
            "Later infections are not counted: try a longer horizon."
        )
    if failed := [case for case in run.cases.values() if not case.solved]:
        said.insert(0, f"Warning: there are no figures for {quoted(failed)}, which could not be solved.")
    return said
