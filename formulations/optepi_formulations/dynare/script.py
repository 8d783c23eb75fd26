"""Follow the MATLAB in a model file: its assignments, loops and branches. The rest is skipped, and listed."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .equations import DECLARES, at_any_depth
from .expressions import Node, Term, nodes
from .grammar import Syntax, Unreadable, parse
from .matlab import NotKnown, Value, Workspace, matrix
from .steady import Numbers
from .text import BLOCKS, COMMANDS, OPENERS, Files, Place, Statement, located

PATH = "Dynare's path"
"""The value of `oo_.endo_simul`. Putting it back changes only Dynare's first guess."""
NEEDS_MATLAB = "this needs MATLAB: assign it to a name before the block, and give that name under `values`"
_TARGETS = re.compile(r"(\[[^=]*\]|[\w.]++(?:\s*+[({][^=]*[)}][\w.]*+)?)\s*+(?:[-+*/^]?=(?!=)|\+\+|--)")
_SOLVES = re.compile(r"(?:.*=\s*)?(?:sim1\w*|perfect_foresight_solver_core)\s*\(")
_SETS_ANYTHING = re.compile(r"(?:eval|evalin|evalc|assignin|make_ex_|make_y_|steady_|set_all_parameters)\b")
_FOLLOWED = ("M_.params", "M_.endo_histval", "oo_.steady_state", "oo_.exo_steady_state")
_DYNARES = re.compile(r"(M_|oo_|options_|ys0_|ex0_)$|M_\.(?!Sigma_e|Correlation)|oo_\.(endo|exo|initial)")


def solves(statement: Statement) -> bool:
    return statement.word in ("simul", "perfect_foresight_solver") or bool(_SOLVES.match(statement.text))


class Script:
    """A subclass obeys Dynare's own statements. The `given` values overrule the file's assignments."""

    def __init__(self, files: Files, given: Mapping[str, Value], parameter_names: Sequence[str]) -> None:
        self.parameter_names = parameter_names
        self.files, self.given, self.numbers = files, given, Numbers({})
        self.space = Workspace(self.decide, self._peek)
        self.space.variables.update(given, **{"oo_.endo_simul": PATH})
        self.skipped: dict[tuple[Place, str], None] = {}
        self.doubt: tuple[Place, str] | None = None
        """The first line that would change a later simulation in a way that cannot be followed, and why."""
        self.decided: dict[Node, Place] = {}
        """The values of parameters on which a branch, a loop or an index has turned."""
        self.unsure_solve: Statement | None = None
        self._saved: dict[str, dict[str, Value]] = {}
        self._has_gaps = self._has_returned = False

    def run(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            if self._has_returned:
                return
            with located(statement.place, statement.lines):
                self.space.place = statement.place
                self.space.count(1)
                if statement.word in OPENERS:
                    self._follow(statement)
                elif statement.word or solves(statement):
                    self.obey(statement)
                elif statement.text:
                    self._native(statement)

    def obey(self, statement: Statement) -> None:
        raise NotImplementedError

    def set_parameter(self, name: str, level: Term) -> None:
        raise NotImplementedError

    def assign(self, name: str, found: Value, *, is_whole: bool = True) -> None:
        if name not in self.given:
            self.space.variables[name] = found

    def skip(self, statement: Statement, doubt: str = "") -> None:
        self.skipped[statement.place, str(statement)] = None
        if doubt and not self.doubt:
            self.doubt = statement.place, f"`{statement}` {doubt}"

    def decide(self, term: Term) -> float:
        number = self._peek(term)
        self.decided |= {x: self.space.place for x in nodes([term]) if x.op == "named" and x not in self.decided}
        return number

    def unknown(self, name: str, cause: NotKnown | None = None) -> Node:
        """The value to ask for in place of this name's: the one that it lacked, or else its own."""
        return cause.args[0] if cause and cause.args else Node("unknown", about=(name, self.space.place))

    def scalar(self, name: str, syntax: Syntax, scope: Mapping[str, Term] | None = None) -> Term:
        try:
            return self.space.scalar(syntax, scope)
        except NotKnown as cause:
            return self.unknown(name, cause)

    def _peek(self, term: Term) -> float:
        if missing := next((node for node in nodes([term]) if node.op == "unknown"), None):
            raise NotKnown(missing)
        return float(self.numbers(term))

    def _follow(self, opener: Statement) -> None:
        branches: list[tuple[Statement, list[Statement]]] = [(opener, [])]
        for statement in opener.body:
            if statement.word in ("elseif", "else", "catch"):
                branches.append((statement, []))
            else:
                branches[-1][1].append(statement)
        with suppress(NotKnown, Unreadable):
            if opener.word == "if":
                return self.run(next((body for head, body in branches if self._holds(head)), []))
            if opener.word == "for" and not any(x.text in ("break", "continue") for x in at_any_depth(opener.body)):
                target, among = parse(re.sub(r"^\((.*)\)$", r"\1", opener.text), "assignment").parts
                if isinstance(columns := self.space.value(among), np.ndarray):
                    for k in range(columns.shape[1]):
                        self.assign(target.name, columns[:, [k]])
                        self.run(opener.body)
                    return None
        self.skip(opener)
        for statement in at_any_depth([opener]) if opener.word != "function" else ():
            self._may_have_run(statement)
        return None

    def _holds(self, head: Statement) -> bool:
        return head.word == "else" or bool(self.decide(self.space.scalar(parse(head.text))))

    def _may_have_run(self, statement: Statement) -> None:
        self.space.place = statement.place
        self.space.count(1)
        if solves(statement):
            self.unsure_solve = statement
        elif statement.word == "=":
            self.set_parameter(name := statement.text.partition("=")[0].strip(), self.unknown(name))
            self.assign(name, self.unknown(name))
        elif statement.word in (BLOCKS | COMMANDS) - DECLARES - {"check", "rplot"} or statement.text == "return":
            self.skip(statement, "is under a condition or in a loop that only MATLAB can follow")
        elif statement.word in ("", "for") and not statement.text.startswith("error"):
            self._lose(statement)

    def _native(self, statement: Statement) -> None:
        text = statement.text
        if command := re.fullmatch(r"(load|save)(?:\s+([^=(\s].*)|\s*\(((?:\s*+'[^']*'\s*+,?)+)\))", text):
            words = re.findall(r"[^\s,'\"]+", command[2]) if command[2] else re.findall(r"'([^']*)'", command[3])
            return self._load_or_save(statement, command[1], [word for word in words if not word.startswith("-")])
        if text == "return":
            self._has_returned = True
            return None
        if re.match(r"error\s*\(", text):
            return self.skip(statement, "stops the file")
        try:
            if text.startswith("set_param_value") and (call := parse(text)).kind == "call" and len(call.parts) == 3:
                name = str(self.space.value(call.parts[1]))
                self.set_parameter(name, self.scalar(name, call.parts[2]))
                return self.assign(name, self.space.value(parse(f"get_param_by_name('{name}')")))
            target, source = parse(text, "assignment").parts
            name, found = (target.parts[0] if target.kind == "call" else target).name, self.space.value(source)
            if not name or (_DYNARES.match(name) and name not in _FOLLOWED and found is not PATH):
                raise NotKnown
            if name in self.parameter_names:
                self.skipped[statement.place, f"{statement}, which in a line of MATLAB sets no parameter"] = None
            if target.kind == "call":
                # A script or a file that was skipped may have made the rest of it.
                empty = self.unknown(name) if self._has_gaps else matrix([[]])
                found = self.space.with_entries(self.space.variables.get(name, empty), target.parts[1:], found)
            return self.assign(name, found, is_whole=target.kind != "call")
        except Unreadable:
            return self._lose(statement)
        except NotKnown as cause:
            return self._lose(statement, cause)

    def _lose(self, statement: Statement, cause: NotKnown | None = None) -> None:
        """Skip a line, and forget the value of whatever it would have set."""
        text, doubt = statement.text, ""
        found = _TARGETS.match(text)
        names = re.findall(r"[A-Za-z_][\w.]*", re.sub(r"[({][^)}]*+[)}]*", " ", found[1])) if found else []
        if named := re.match(r"""(?:set_param_value\s*\(|M_\.params\(\w+\()\s*['"](\w+)['"]""", text):
            self.set_parameter(named[1], self.unknown(named[1], cause))
            names += [named[1]] * text.startswith("set_param_value")
        elif _SETS_ANYTHING.match(text) or text.startswith("set_param_value") or any(map(_is_dynares, names)):
            doubt = "may change the simulation, and needs MATLAB"
        for name in (name for name in names if not _is_dynares(name)):
            self.assign(name, self.unknown(name, cause))
            for field in [other for other in self.space.variables if other.startswith(f"{name}.")]:
                self.assign(field, self.unknown(field, cause))
        self._has_gaps |= not names and bool(re.match(r"load\b|run\b|\w+$", text)) and text not in ("clc", "resid")
        self.skip(statement, doubt)

    def _load_or_save(self, statement: Statement, verb: str, words: Sequence[str]) -> None:
        file, *wanted = words or ["matlab"]
        file += "" if "." in file.rpartition("/")[2] else ".mat"
        loaded: Mapping[str, Any] | None = self._saved.get(file)
        if verb == "save":
            own = self.space.variables
            self._saved[file] = {name: own[name] for name in own if "." not in name}
            self.space.count(len(own) // 10)
            return self.skip(statement)
        if loaded is None and (numbers := self.files.numbers(file)) is not None:
            loaded = {name: matrix(rows) if rows else self.unknown(name) for name, rows in numbers.items()}
            self.space.count(sum(map(np.size, loaded.values())) // 10)
        if loaded is None:
            self._has_gaps, loaded = True, {name: self.unknown(name) for name in wanted}
            self.skip(statement)
        for name in (name for name in loaded if name in wanted or not wanted):
            if _is_dynares(name):
                self.skip(statement, f"replaces Dynare's {name}")
            self.assign(name, loaded[name])
        return None


def _is_dynares(name: str) -> bool:
    return name in _FOLLOWED or bool(_DYNARES.match(name))
