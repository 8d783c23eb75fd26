"""A model file and the user's options, read and checked: all that the model needs."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Any

from ..model import Inconsistent
from ..notice import Notice
from .commands import Session
from .equations import Equations
from .expressions import NUMBERS, Evaluation, Node, Term, apply, dated, nodes
from .grammar import parse
from .macros import Macros
from .matlab import column
from .steady import Numbers, SteadyState
from .text import Files, Place, Scanner, refusal

Chosen = tuple[tuple[str, float], ...]
"""Parameters' values, by their names in the file. One that follows the file's formula is left out."""
Shape = tuple[tuple[str, ...], tuple[int, ...]] | None
"""Of a steady state: the variables that are held and the equations dropped. None if its guess is a closed form."""


@dataclass(frozen=True)
class Options:
    """As `optepi.read_mod` describes them."""

    values: Mapping[str, Any] = field(default_factory=dict)
    homotopy: Sequence[str] = ()
    period: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    instruments: Mapping[str, str] = field(default_factory=dict)
    welfare: str | None = None


class Program:
    """A parameter is `free` if the file gives it a number, and is otherwise computed from the free ones."""

    def __init__(self, name: str, files: Files, options: Options) -> None:
        macros = Macros(files)
        macros.include(name)
        statements = Scanner(macros.lines).statements()
        self.name, self.options = name, options
        self.equations = equations = Equations(statements, options.instruments)
        given = {key: column(x if isinstance(x, list) else [x]) for key, x in options.values.items()}
        self._check_names(
            given,
            {
                word
                for text, _ in macros.lines
                for word in re.findall(r"\w+", text) + re.findall(r"\b\w++(?:\.\w+)+", text)
            },
        )
        session = Session(equations, files, given, name)
        self.experiment = experiment = session.experiment(statements)
        self.usual = session.numbers
        """Gives a term's value at the file's own parameters."""
        self.columns = {key: self._term(f"columns.{key}", text) for key, text in options.columns.items()}
        self.welfare = self._term("welfare", options.welfare) if options.welfare else None
        self.flow = None if options.welfare else equations.objective
        self.notices, self._sign = list(experiment.notices), cache(self._signed)
        if self.flow and self._sign(self.flow) > 0:  # Dynare solves first-order conditions, which have no direction
            self.flow = apply("neg", self.flow)
            text = "planner_objective is a sum of squares, so it is taken for a loss: welfare is its negative."
            self.notices.append(Notice(text, "loss"))
        self.residuals = {x.name: (experiment.has_bounds and x.bounded) or x.residual for x in equations.dynamic}
        self.terms = [*self.residuals.values(), *self.columns.values(), self.welfare or 0.0, self.flow or 0.0]
        self.leads = {variable: {0} for variable in (*equations.endogenous, *equations.exogenous)}
        for variable, lead in dated(self.terms):
            self.leads[variable].add(lead)

        self.steadies: list[SteadyState] = []
        """Those with no closed form, on which the path depends."""
        needed = self._needed()
        self.parameters = {
            name: level
            for name, level in experiment.parameters.items()
            if isinstance(level, Node) and not any(node.op == "unknown" for node in nodes([level]))
        }
        self._names = {level: name for name, level in self.parameters.items()}
        self.sources = {name: self._parameters_in(level.args) for name, level in self.parameters.items()}
        """The parameters from which each is computed."""
        self.free = {
            name: float(self.usual(level))
            for name, level in self.parameters.items()
            if not self.sources[name] and not any(node.op == "steady" for node in nodes([level]))
        }
        decided = dict(experiment.decided)
        for place, ends in (node.about for node in needed if node.op == "settled"):
            decided |= dict.fromkeys(nodes(ends), place)
        self.settled = {self._names[node]: place for node, place in decided.items() if node in self._names}
        """The parameters on which a branch, a loop or an index has turned, so that they cannot change."""
        self.numbers, self.shapes = lru_cache(4)(self._numbers), lru_cache(4)(self._shapes)

    def boundary(self, name: str, horizon: int) -> Iterable[int]:
        """The times outside the path at which a variable is read."""
        return *range(min(self.leads[name]), 0), *range(horizon, horizon + max(self.leads[name]))

    def given(self, node: Node) -> Term:
        """What a leaf of an equation stands for, if it is the same in every period."""
        return (self.experiment.parameters if node.op == "given" else self.experiment.at_rest)[node.about]

    def _numbers(self, chosen: Chosen) -> Numbers:
        return Numbers({self.parameters[name]: level for name, level in chosen})

    def _shapes(self, chosen: Chosen) -> tuple[Shape, ...]:
        """A guess that still solves the equations when every parameter is moved a little is a closed form."""
        here = self.numbers(chosen)
        moved = self._numbers(
            tuple((x, y + 1e-4 * math.sin(k) * (abs(y) or 1)) for k, (x, y) in enumerate(chosen, 1))
        )

        def is_closed(steady: SteadyState) -> bool:
            return all(
                (errors <= 1e-12 * (sizes + 1)).all() for errors, sizes in (x.errors(steady) for x in (here, moved))
            )

        return tuple(None if is_closed(steady) else here.solved(steady)[1:3] for steady in self.steadies)

    def _signed(self, term: Term) -> float:
        """1 or -1 for a sum of squares whose weights all have that sign, and NaN for any other formula."""
        if not isinstance(term, Node) or not dated([term]):
            level = Evaluation(NUMBERS, lambda node: None if node.args else self.usual(self.given(node)))(term)
            return float(level and level / abs(level))
        if (term.op, term.args[1:]) == ("^", (2,)):
            return 1
        signs = [self._sign(arg) for arg in term.args]
        if term.op == "+" and len(alike := set(signs) - {0}) == 1:
            return alike.pop()
        if term.op == "/" and dated(term.args[1:]):
            return math.nan
        return {"*": 1, "/": 1, "neg": -1}.get(term.op, math.nan) * math.prod(signs)

    def _needed(self) -> list[Node]:
        """Every node on which the path depends. It refuses a file that leaves any of them unknown."""
        experiment, exogenous = self.experiment, set(self.equations.exogenous)
        terms = [self.given(node) for node in nodes(self.terms) if node.op in ("given", "at rest")]
        terms += [experiment.initial[name] for name, leads in self.leads.items() if min(leads) < 0]
        terms += [experiment.terminal[x] for x, leads in self.leads.items() if max(leads) > 0 or x in exogenous]
        terms += [*experiment.dated.values(), experiment.discount if self.flow else 1.0]
        found: dict[Node, None] = {}
        while terms:
            new, terms = [node for node in nodes(terms, found.__contains__) if node not in found], []
            found |= dict.fromkeys(new)
            for steady in dict.fromkeys(node.about[0] for node in new if node.op == "steady"):
                if steady not in self.steadies:
                    self.steadies.append(steady)
                    terms += [steady.levels[name] for name in (*steady.static.inputs, *steady.static.unknowns)]
        missing: dict[str, Place] = dict(node.about for node in reversed(found) if node.op == "unknown")
        if missing:
            names = sorted(missing, key=missing.__getitem__)
            others = "".join(f", {name} ({missing[name]})" for name in names[1:30])
            cause = f"no line that optepi can follow sets {names[0]}{others and ', nor'}{others[1:]}"
            raise refusal(missing[names[0]], f"{cause}. Give {'them' if others else 'it'} under `values`")
        return list(found)

    def _parameters_in(self, terms: Iterable[Term]) -> list[str]:
        return [self._names[node] for node in nodes(terms, self._names.__contains__) if node in self._names]

    def _term(self, key: str, text: str) -> Term:
        try:
            found = self.equations.term(parse(text))
            if not dated([found]):
                raise ValueError("it has no variable of the model")
        except (ValueError, RecursionError) as error:
            raise Inconsistent(key, str(error)) from None
        return found

    def _check_names(self, given: Mapping[str, Any], words: set[str]) -> None:
        equations, options = self.equations, self.options
        for key, names, known, what in (
            (
                "values",
                given,
                words - {*equations.endogenous, *equations.exogenous},
                "a parameter or a MATLAB variable",
            ),
            ("homotopy", options.homotopy, equations.parameters, "a parameter"),
            ("instruments", options.instruments, equations.exogenous, "an exogenous variable"),
        ):
            for name in (name for name in names if name not in known):
                advice = "".join(f". Did you mean {near!r}?" for near in get_close_matches(name, known, 1))
                raise Inconsistent(key, f"{name!r} is not {what} of {self.name}{advice}")
        for name in (name for name in given if name in equations.parameters and given[name].size != 1):
            raise Inconsistent("values", f"{name} is a parameter, so it takes one number")
