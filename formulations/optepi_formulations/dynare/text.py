"""From a file's lines, with their places, to statements: Dynare's commands and blocks, and lines of MATLAB."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple, Protocol

from ..model import Inconsistent
from .grammar import TRANSPOSE, Unreadable


class Files(Protocol):
    """The files that a model file may read, by the names that it uses. One that does not exist gives None."""

    def text(self, name: str) -> str | None: ...

    def numbers(self, name: str) -> Mapping[str, Sequence[Sequence[float]]] | None:
        """The variables of a MAT-file. One that is not a matrix of real numbers has no rows."""


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


def refusal(place: Place, cause: str) -> Inconsistent:
    return Inconsistent("", f"{place}: {cause}")


@contextmanager
def located(place: Place, lines: Sequence[Place] = ()) -> Iterator[None]:
    """Give any fault its file and line. A statement may span several `lines`."""
    try:
        yield
    except Inconsistent:
        raise
    except Unreadable as error:
        raise refusal(lines[min(error.line, len(lines) - 1)] if lines else place, str(error)) from None
    except (ValueError, ArithmeticError) as error:
        raise refusal(place, str(error)) from None
    except RecursionError:
        raise refusal(place, "it is nested too deeply") from None


@dataclass
class Statement:
    """A keyword and the `text` after it. The `word` is "=" for a parameter's value, and empty for plain MATLAB."""

    word: str
    text: str
    lines: Sequence[Place]
    body: list["Statement"] = field(default_factory=list)
    """The lines of a block, or what stands between a MATLAB keyword and its `end`."""

    @property
    def place(self) -> Place:
        return self.lines[0]

    def __str__(self) -> str:
        text = " ".join(
            f"{self.word.strip('=')}{' ' * self.text[:1].isalnum()}{self.text}".replace(TRANSPOSE, "'").split()
        )
        return text if len(text) <= 50 else f"{text[:47]}..."


_BLOCKS = """model initval endval histval shocks mshocks steady_state_model homotopy_setup ramsey_constraints
    heteroskedastic_shocks occbin_constraints observation_trends deterministic_trends estimated_params
    estimated_params_init estimated_params_bounds matched_moments shock_groups init2shocks
    conditional_forecast_paths filter_initial_state optim_weights osr_params_bounds irf_calibration
    moment_calibration svar_identification epilogue model_replace"""
_COMMANDS = """var varexo varexo_det parameters predetermined_variables model_local_variable change_type trend_var
    log_trend_var external_function initval_file histval_file periods steady check model_diagnostics model_info
    perfect_foresight_setup perfect_foresight_solver perfect_foresight_with_expectation_errors_setup
    perfect_foresight_with_expectation_errors_solver simul stoch_simul extended_path estimation method_of_moments
    occbin_setup occbin_solver planner_objective ramsey_model ramsey_policy discretionary_policy osr osr_params
    varobs forecast conditional_forecast identification dynare_sensitivity shock_decomposition calib_smoother
    smoother2histval load_params_and_steady_state save_params_and_steady_state model_remove var_remove rplot dsample
    dynatype dynasave model_options"""
BLOCKS, COMMANDS = frozenset(_BLOCKS.split()), frozenset(_COMMANDS.split())
OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_KEYWORD = re.compile(rf"({'|'.join(OPENERS)}|elseif|else|catch|end(?:if|for|while|switch|function|_try_catch)?)\b")
_COMMENT = r"/\*[\s\S]*?(?:\*/|\Z)|(?m:^[ \t]*%\{[ \t]*$[\s\S]*?(?:^[ \t]*%\}|\Z))|(?://|%).*"
_RUNS_ON = re.compile(
    r"\n[ \t]*(var|varexo|parameters|model|(?:init|end|hist)val|m?shocks|steady|simul|perfect_fore\w+)\b(?!\s*=)"
)
_GAP = re.compile(rf"(?:{_COMMENT}|[\s;,])*+")
_WORD = re.compile(r"([A-Za-z_]\w*)(\s*=(?!=))?")
_IN_DYNARE = re.compile(rf"""(?P<comment>{_COMMENT})|'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|(?P<stop>;)""")
_IN_MATLAB = re.compile(
    rf"""(?P<comment>{_COMMENT})|(?P<joined>\.\.\.(?:[ \t]*/\*[\s\S]*?(?:\*/|\Z))?.*\n?)"""
    r"""|(?P<transpose>(?<=[\w)\]}.'])'|\.')"""
    r"""|'(?:[^'\n]|'')*+'|"[^"\n]*"|(?P<opens>[(\[{])|(?P<closes>[)\]}])|(?P<stop>[;,\n])"""
    r"""|(?P<gap>(?<=[\w)\]'".])[ \t]+(?=[\w(\['"]|\.\d|[-+~!][^\s=]))"""
)


class Scanner:
    """As in Dynare, a statement that starts with no keyword and assigns to no declared name is MATLAB."""

    def __init__(self, lines: Sequence[tuple[str, Place]]) -> None:
        self._text, self._places = "".join(f"{text}\n" for text, _ in lines), [place for _, place in lines]
        self._starts, self._at = [0, *accumulate(len(text) + 1 for text, _ in lines)], 0
        self._declared, self._is_verbatim, self._matlab_until = set[str](), False, 0

    def statements(self) -> list[Statement]:
        """In order, with MATLAB's `if`, `for` and the like holding their bodies."""
        open_ones = [Statement("", "", [])]
        while self._skip_gap():
            statement = self._next()
            if statement.word == "verbatim":
                self._is_verbatim = True
            elif statement.word != "end":
                open_ones[-1].body.append(statement)
                open_ones += [statement] * (statement.word in OPENERS)
            elif len(open_ones) > 1:
                open_ones.pop()
            elif self._is_verbatim:
                self._is_verbatim, self._matlab_until = False, 0
            else:
                raise refusal(statement.place, "this `end` closes nothing: is the name of its block misspelt?")
        if len(open_ones) > 1:
            raise refusal(open_ones[-1].place, f"this `{open_ones[-1].word}` has no `end`")
        return open_ones[0].body

    def _next(self) -> Statement:
        found = _WORD.match(self._text, self._at)
        word, assigns = (found[1], bool(found[2])) if found else ("", False)
        sets_parameter = word in self._declared and self._at >= self._matlab_until
        if self._is_verbatim or not (sets_parameter if assigns else word.lower() in BLOCKS | COMMANDS):
            statement = self._matlab()
            self._matlab_until = self._text.find("\n", self._at - 1)  # Dynare hands over the whole line
            return Statement("verbatim", "", statement.lines) if statement.text == "verbatim" else statement
        self._at += 0 if assigns else len(word)
        statement = self._dynare("=" if assigns else word.lower())
        if swallowed := _RUNS_ON.search(statement.text):
            raise refusal(statement.place, f"this statement has no closing semicolon before `{swallowed[1]}`")
        if statement.word == "parameters":
            self._declared.update(re.findall(r"\w+", re.sub(r"\$[^$]*\$|'[^']*'|\b\w++\s*=", " ", statement.text)))
        while statement.word in BLOCKS:
            if not self._skip_gap():
                raise refusal(statement.place, f"this `{statement.word}` block has no `end;`")
            if (line := self._dynare("")).text.strip().lower() == "end":
                break
            statement.body.append(line)
        return statement

    def _dynare(self, word: str) -> Statement:
        start, pieces = self._at, []
        while found := _IN_DYNARE.search(self._text, self._at):
            pieces.append(self._text[self._at : found.start()])
            self._at = found.end()
            if found.lastgroup == "stop":
                return Statement(word, "".join(pieces), self._lines(start))
            pieces.append(" " + "\n" * found[0].count("\n") if found.lastgroup else found[0])
        raise refusal(self._lines(start)[0], "this statement has no closing semicolon")

    def _matlab(self) -> Statement:
        """Within square brackets, spaces and new lines become the commas and semicolons that they stand for."""
        start, pieces, brackets, word = self._at, [], list[str](), ""
        if keyword := _KEYWORD.match(self._text, start):
            word, self._at = "end" if keyword[0].startswith("end") else keyword[0], keyword.end()
        while word not in ("else", "try", "end") and (found := _IN_MATLAB.search(self._text, self._at)):
            pieces.append(self._text[self._at : found.start()])
            self._at, kind, mark = found.end(), found.lastgroup, found[0]
            in_matrix = brackets[-1:] in (["["], ["{"])
            if kind == "stop" and (not brackets or (mark == "\n" and not in_matrix)):
                break
            if kind == "opens":
                brackets.append(mark)
            elif kind == "closes":
                del brackets[-1:]
            elif kind == "joined" and in_matrix and re.search(r"[\w)\]]\s*$", "".join(pieces[-2:])):
                kind = "gap" if re.match(r"\s*(?:[\w(\[.]|[-+]\S)", self._text[self._at : self._at + 200]) else kind
            meanings = {"comment": " ", "joined": " ", "transpose": TRANSPOSE, "gap": "," if in_matrix else " "}
            pieces.append(meanings.get(kind or "", ";" if mark == "\n" else mark))
        return Statement(word, re.sub(r",\s*(?=[;\]])", "", "".join(pieces)).strip(), self._lines(start)[:1])

    def _skip_gap(self) -> bool:
        """Pass over spaces and comments, and say whether any text is left."""
        gap = _GAP.match(self._text, self._at)
        self._at = gap.end() if gap else self._at
        return self._at < len(self._text)

    def _lines(self, start: int) -> list[Place]:
        first = bisect_right(self._starts, start) - 1
        return self._places[first : max(bisect_right(self._starts, self._at - 1), first + 1)]
