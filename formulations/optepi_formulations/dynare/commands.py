"""Follow Dynare's commands and blocks in order, as far as the file's last simulation."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from ..notice import Notice
from .equations import DECLARES, Equations, at_any_depth, whole
from .expressions import Node, Term, apply, minus
from .grammar import Syntax, options_of, parse
from .matlab import NotKnown, Value, column, matrix
from .script import NEEDS_MATLAB, Script, solves
from .shocks import read_shocks
from .steady import Static, SteadyState
from .text import Files, Place, Statement, located, refusal

USUAL_PERIODS, _HOMOTOPY_STEPS = 100, 10
_STOCHASTIC = ("stoch_simul", "estimation", "method_of_moments", "osr", "ramsey_policy", "discretionary_policy")
_CHANGE_THE_PATH = (
    *("initval_file", "histval_file", "load_params_and_steady_state", "smoother2histval", "ramsey_constraints"),
    *("perfect_foresight_with_expectation_errors_setup", "occbin_constraints", *_STOCHASTIC[1:]),
)
_OTHER_SOLVERS = (
    "extended_path",
    "occbin_solver",
    "perfect_foresight_with_expectation_errors_solver",
    *_STOCHASTIC,
)
_VECTORS = {"M_.params": "parameters", "oo_.steady_state": "endogenous", "oo_.exo_steady_state": "exogenous"}


@dataclass(frozen=True)
class Experiment:
    """One simulation. Time counts from 0, which is Dynare's period 1."""

    periods: int
    initial: Mapping[str, Term]
    terminal: Mapping[str, Term]
    dated: Mapping[tuple[str, int], Term]
    """The shocks, and any value before time 0 that is not the `initial` one."""
    parameters: Mapping[str, Term] = field(default_factory=dict)
    at_rest: Mapping[str, Term] = field(default_factory=dict)
    """What `STEADY_STATE` gives."""
    closed_forms: Sequence[SteadyState] = ()
    """Those whose guess, from `steady_state_model`, must solve the equations."""
    decided: Mapping[Node, Place] = field(default_factory=dict)
    has_bounds: bool = False
    may_be_singular: bool = False
    discount: Term = 1.0
    notices: Sequence[Notice] = ()

    def level(self, name: str, t: int, horizon: int) -> Term:
        """Of an exogenous variable at any time, or of an endogenous one outside the path."""
        usual = (self.initial if t < 0 else self.terminal)[name]
        return self.dated.get((name, t), usual) if t < horizon else usual


class Session(Script):
    """Dynare keeps one current value for each variable, which `initval`, `endval` and `steady` replace."""

    def __init__(self, equations: Equations, files: Files, given: Mapping[str, Value], name: str) -> None:
        super().__init__(files, given, equations.parameters)
        self.equations, self._static, self._name = equations, Static(equations), name
        own = {"param": equations.parameters, "endo": equations.endogenous, "exo": equations.exogenous}
        self.space.variables |= {f"M_.{kind}_names": tuple(names) for kind, names in own.items()}
        self._levels: dict[str, Term] = dict.fromkeys(equations.kinds, 0.0)
        self._values_given: dict[str, list[Node]] = {name: [] for name in equations.parameters}
        for name in equations.parameters:
            self._levels[name] = Node("unknown", about=(name, equations.places[name]))
            if name in given:
                self._levels[name] = Node("named", self.space.scalar(Syntax("name", (name,))), about=name)
        self._publish()
        self._before_endval: dict[str, Term] | None = None
        self._history: dict[tuple[str, int], Term] = {}
        self._before_history: dict[str, Term] | None = None
        self._blocks: list[tuple[bool, dict[tuple[str, int], Term]]] = []
        """Of shocks: whether each multiplies, and its values."""
        self._homotopy: dict[str, tuple[Term | None, Term]] = {}
        self._closed_forms: list[SteadyState] = []
        self._closed_form: Statement | None = None
        self._last_solver: Statement | None = None
        self._prepared: Experiment | None = None
        self._solved: Experiment | None = None
        self._notices: dict[str, Notice] = {}
        self._is_steady, self._checks_steady = False, True

    def experiment(self, statements: Sequence[Statement]) -> Experiment:
        """The last simulation. A file that asks for none is simulated as it stands at its end."""
        if self.files.text(file := re.sub(r"\.\w+$", "_steadystate.m", self._name)) is not None:
            raise ValueError(
                f"Dynare would run {file}, which optepi cannot: move it into a steady_state_model block"
            )
        self._closed_form = next((x for x in statements if x.word == "steady_state_model"), None)
        last = max((k for k, x in enumerate(statements) if any(map(solves, at_any_depth([x])))), default=None)
        if last is None:
            for other in (x for x in at_any_depth(statements) if x.word in _OTHER_SOLVERS):
                cause = f"optepi does not do {other.word}, and the file has no perfect_foresight_solver or simul"
                raise refusal(other.place, cause)
        self.run(statements if last is None else statements[: last + 1])
        if self.unsure_solve:
            raise refusal(self.unsure_solve.place, "only MATLAB can tell whether this simulation is the last")
        if self._solved is None:
            with located(statements[-1].place):
                if self._prepared is None:
                    self.space.variables.setdefault("options_.periods", matrix(float(USUAL_PERIODS)))
                    self._set_up()
                self._solve(None)
            text = f"{self._name} runs no simulation, so it was simulated as it stands at its end."
            self._notices["no_simulation"] = Notice(text, "no_simulation")
        for statement in statements[last + 1 :] if last is not None else ():
            if statement.word not in DECLARES and statement.word != "steady_state_model":
                self.skip(statement)
        assert self._solved
        discount = self._discount(statements, self._solved.at_rest)
        return replace(self._solved, discount=discount, notices=[*self._notices.values(), *self._listed()])

    def obey(self, statement: Statement) -> None:
        word = statement.word
        readers: dict[str, Callable[[Statement, Mapping[str, object]], None]] = {
            **dict.fromkeys(("initval", "endval"), self._initval),
            **dict.fromkeys(("shocks", "mshocks"), self._shocks),
            **{"histval": self._histval, "homotopy_setup": self._homotopy_setup, "steady": self._steady},
        }
        if word == "=":
            target, source = parse(statement.text, "assignment").parts
            self.set_parameter(target.name, self.scalar(target.name, source, self._levels))
            self.assign(target.name, matrix(self._levels[target.name]))
        elif word in readers:
            options = options_of(parse(statement.text, "command").parts[0])
            if others := options.keys() & {"learnt_in", "surprise"}:
                raise ValueError(
                    f"optepi does not do {min(others)}: give an instrument a window that is `announced`"
                )
            if word.endswith("shocks") and (others := options.keys() - {"overwrite", "relative_to_initval"}):
                raise ValueError(f"{word} has no option {min(others)}")
            readers[word](statement, options)
        elif word == "periods":
            self.assign("options_.periods", matrix(self.scalar(word, parse(statement.text))))
        elif word == "perfect_foresight_setup" or solves(statement):
            options = options_of(parse(statement.text, "command").parts[0]) if word else {}
            if others := options.keys() & {"datafile", "homotopy_max_completion_share"}:
                raise ValueError(f"optepi does not do the option {min(others)}")
            for name, setting in options.items():
                self.assign(f"options_.{name}", matrix(self.scalar(name, setting) if setting else 1.0))
            if "endval_steady" in options:
                self._come_to_rest(statement.place)
            if word in ("simul", "perfect_foresight_setup") or "endval_steady" in options:
                self._set_up()
            if solves(statement):
                self._solve(statement)
        elif word in ("elseif", "else", "catch"):
            raise ValueError(f"this `{word}` has no `if`")
        elif word not in DECLARES and word not in ("steady_state_model", "ramsey_model"):
            changes = word in _CHANGE_THE_PATH or (word == "stoch_simul" and not self._is_steady)
            self.skip(statement, "would change the simulation, and optepi does not do it" * changes)

    def set_parameter(self, name: str, level: Term) -> None:
        """A parameter that is given a number for the second time has the same node for it again."""
        if name not in self._values_given:
            raise ValueError(f"{name} is not a parameter")
        if name not in self.given:
            if not (
                isinstance(level, Node) and (level.op == "unknown" or (level.op, level.about) == ("named", name))
            ):
                earlier = (
                    x
                    for x in self._values_given[name][:20]
                    if isinstance(level, float) and _is_near(x.args[0], level)
                )
                level = next(earlier, None) or Node("named", level, about=name)
                self._values_given[name].append(level)
            self._levels[name] = level
        self._publish("M_.params")

    def assign(self, name: str, found: Value, *, is_whole: bool = True) -> None:
        if name in _VECTORS or name == "M_.endo_histval":
            names = getattr(self.equations, _VECTORS.get(name, "endogenous"))
            if not isinstance(found, np.ndarray) or found.size != len(names):
                raise NotKnown
            levels = dict(zip(names, found.ravel(), strict=True))
            if name == "M_.params":
                for parameter in (x for x in levels if levels[x] is not self._levels[x]):
                    self.set_parameter(parameter, levels[parameter])
                return
            if name in _VECTORS:
                self._levels |= levels
            else:
                self._history |= {(variable, -1): level for variable, level in levels.items()}
                self._before_history = dict(self._levels) if is_whole else self._before_history or self._zeros()
        super().assign(name, found)

    def _publish(self, *vectors: str) -> None:
        """Show MATLAB the current values."""
        for vector in vectors or _VECTORS:
            self.space.variables[vector] = column(
                [self._levels[x] for x in getattr(self.equations, _VECTORS[vector])]
            )
        self.space.count(len(self._levels) // 100)

    def _zeros(self) -> dict[str, Term]:
        return dict.fromkeys(self._levels, 0.0)

    def _variable(self, name: str) -> str:
        if self.equations.kinds.get(name) not in ("var", "varexo"):
            raise ValueError(f"{name or 'the left side'} is not a declared variable")
        return name

    def _initval(self, block: Statement, _: object) -> None:
        if block.word == "endval":
            self._before_endval = dict(self._levels)
        for line in block.body:
            with located(line.place, line.lines):
                target, source = parse(line.text, "assignment").parts
                self._levels[self._variable(target.name)] = self._entry(target.name, source, line)
        self._is_steady = False
        self._publish()

    def _histval(self, block: Statement, _: object) -> None:
        self._history, self._before_history = {}, self._zeros()
        for line in block.body:
            with located(line.place, line.lines):
                target, source = parse(line.text, "assignment").parts
                if target.kind != "call" or (period := whole(target.parts[1:])) > 0:
                    raise ValueError("histval needs a period of 0 or less, as in k(0) = 1")
                name = self._variable(target.parts[0].name)
                self._history[name, period - 1] = self._entry(name, source, line)
        latest = [self._history.get((name, -1), 0.0) for name in self.equations.endogenous]
        self.space.variables["M_.endo_histval"] = column(latest)

    def _entry(self, name: str, source: Syntax, line: Statement) -> Term:
        self.space.place = line.place
        if _is_unknown(level := self.scalar(name, source, self._levels), name):
            raise ValueError(NEEDS_MATLAB)
        return level

    def _shocks(self, block: Statement, options: Mapping[str, object]) -> None:
        levels = dict(read_shocks(block, self, self._levels, self.equations.exogenous))
        if is_relative := "relative_to_initval" in options:
            initial = self._before_endval or self._levels
            levels = {key: apply("*", level, initial[key[0]]) for key, level in levels.items()}
        multiplies = block.word == "mshocks" and not is_relative
        self._blocks = [*self._blocks * ("overwrite" not in options), (multiplies, levels)]

    def _homotopy_setup(self, block: Statement, _: object) -> None:
        for line in block.body:
            with located(line.place, line.lines):
                target, *ends = parse(line.text, "arguments").parts
                if self.equations.kinds.get(target.name, "var") == "var" or len(ends) not in (1, 2):
                    raise ValueError("this must be a parameter or an exogenous variable, and one or two values")
                *first, last = (self._entry(target.name, end, line) for end in ends)
                self._homotopy[target.name] = first[0] if first else None, last

    def _steady(self, statement: Statement, options: Mapping[str, object]) -> None:
        self._checks_steady &= "nocheck" not in options
        ends = {name: (self._levels[name] if a is None else a, b) for name, (a, b) in self._homotopy.items()}
        for k in range(0 if ends and not self._closed_form else _HOMOTOPY_STEPS, _HOMOTOPY_STEPS + 1):
            for name, (a, b) in ends.items():
                level = b if k == _HOMOTOPY_STEPS else apply("+", a, apply("*", minus(b, a), k / _HOMOTOPY_STEPS))
                self._set(name, level)
            self._come_to_rest(statement.place)

    def _come_to_rest(self, place: Place) -> None:
        self.space.count(2_000)
        if self._closed_form:
            self._by_closed_form(self._closed_form)
        steady = SteadyState(self._static, dict(self._levels), place)
        if not self._closed_form:
            self._levels |= {name: Node("steady", about=(steady, name)) for name in self._static.unknowns}
        elif self._checks_steady:
            self._closed_forms = [*self._closed_forms[:5], steady]
        self._is_steady, self.space.place = True, place
        self._publish()

    def _by_closed_form(self, block: Statement) -> None:
        own: dict[str, Term] = dict(self._levels)
        for line in block.body:
            with located(line.place, line.lines):
                target, source = parse(line.text, "assignment").parts
                self.space.place, name = line.place, target.name
                if not name or _is_unknown(level := self.scalar(name, source, own), name):
                    raise ValueError(
                        "this needs a function of MATLAB's: leave the block out, and `steady` solves for it"
                    )
                if name in self._levels:
                    self._set(name, level)
                own[name] = self._levels.get(name, level)

    def _set(self, name: str, level: Term) -> None:
        if name in self._values_given:
            self.set_parameter(name, level)
        else:
            self._levels[name] = level

    def _option(self, name: str) -> float:
        """One of Dynare's options, which is 0 until it is set."""
        if (name := f"options_.{name}") not in self.space.variables:
            return 0
        try:
            return self.decide(self.space.scalar(Syntax("name", (name,))))
        except NotKnown:
            raise ValueError(f"{name} is set by a line that needs MATLAB") from None

    def _set_up(self) -> None:
        if not (periods := self._option("periods")) >= 1 or periods % 1 != 0:
            raise ValueError("the simulation needs a whole number of periods, as in (periods = 100)")
        if self._closed_form:  # Dynare uses it here, even with no `steady`
            self._come_to_rest(self.space.place)
        shocks: dict[tuple[str, int], Term] = {}
        for multiplies, levels in self._blocks:
            shocks |= {
                key: apply("*", x, shocks.get(key, self._levels[key[0]])) if multiplies else x
                for key, x in levels.items()
            }
        self.space.count(len(shocks) // 10)
        if outside := [key for key in shocks if not 0 <= key[1] < periods]:
            cause = f"a shock to {outside[0][0]} is outside periods 1 to {periods:.0f}, where it has no effect"
            self._note(self.space.place, "shock_outside", cause)
        shocks = {key: level for key, level in shocks.items() if key[1] >= 0}
        initial = self._before_history or self._before_endval or self._levels
        self._prepared = Experiment(int(periods), dict(initial), dict(self._levels), shocks | self._history)

    def _solve(self, statement: Statement | None) -> None:
        if self.doubt:
            raise refusal(*self.doubt)
        if self._prepared is None:
            raise ValueError("perfect_foresight_setup must come first")
        if self._last_solver and self._last_solver.place != self.space.place:
            self.skipped[self._last_solver.place, "an earlier simulation"] = None
        has_bounds = not statement or self._option("lmmcp") or self._option("lmmcp.status")
        has_bounds = has_bounds or (self._option("stack_solve_algo"), self._option("solve_algo")) == (7, 10)
        self._last_solver, self.unsure_solve = statement, None
        self._solved = replace(
            self._prepared,
            parameters={name: self._levels[name] for name in self._values_given},
            at_rest=dict(self._levels),
            closed_forms=list(self._closed_forms),
            decided=dict(self.decided),
            has_bounds=bool(has_bounds),
            may_be_singular=bool(self._option("robust_lin_solve")),
        )
        self._notices.pop("mcp_unused", None)
        if self._option("linear_approximation"):
            self._note(
                self.space.place,
                "linear_approximation",
                "optepi solved the equations themselves, not their linear_approximation",
            )
        for equation in (x for x in self.equations.dynamic if x.bounded and not has_bounds):
            self._note(
                equation.place,
                "mcp_unused",
                "as in Dynare, mcp tags have no effect without the solver's option lmmcp",
            )

    def _note(self, place: Place, code: str, text: str) -> None:
        self._notices.setdefault(code, Notice(f"{place}: {text}.", code, place._asdict()))

    def _discount(self, statements: Sequence[Statement], levels: Mapping[str, Term]) -> Term:
        for statement in (x for x in statements if x.word in ("ramsey_model", "ramsey_policy")):
            if self.equations.has_ramsey_instruments:
                cause = (
                    "the Ramsey policy is the second best here, but with the file's own initial and terminal values"
                )
                self._note(statement.place, "ramsey", f"{cause}, not the Ramsey steady state")
            with located(statement.place):
                self.space.place, text = (
                    statement.place,
                    re.sub(r"instruments\s*=\s*\([^)]*\)", "instruments", statement.text),
                )
                if source := options_of(parse(text, "command").parts[0]).get("planner_discount"):
                    return self.scalar("planner_discount", source, levels)
        return 1.0

    def _listed(self) -> list[Notice]:
        """Everything that was skipped is in the fields, and the first 50 lines in the text."""
        skipped = sorted(self.skipped, key=lambda entry: (entry[0].file != self._name, entry[0]))
        lines = [{**place._asdict(), "text": text} for place, text in skipped]
        by_file = groupby(skipped[:50], key=lambda entry: entry[0].file)
        parts = [f"{file}, " + ", ".join(f"line {at.line} ({text})" for at, text in own) for file, own in by_file]
        text = f"These lines were skipped: {'; '.join(parts)}{f'; and {len(lines) - 50} more' * (len(lines) > 50)}."
        advice = " If a script or a missing file among them sets a value, give it under `values`." * self._has_gaps
        return [Notice(text + advice, "skipped", {"lines": lines})] if lines else []


def _is_near(a: Term, b: float) -> bool:
    return isinstance(a, float) and abs(a - b) <= 1e-12 * abs(b)


def _is_unknown(level: Term, name: str) -> bool:
    return isinstance(level, Node) and level.op == "unknown" and level.about[0] == name
