"""Short symbols for an Economy's names: those that its author declared, and initials for the rest."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from optepi_formulations.declarations import Instrument, Parameter
from optepi_formulations.economy import Economy
from optepi_formulations.economy.declarations import DEAD, within
from optepi_formulations.economy.derivation import Derivation
from optepi_formulations.economy.primitives import declared_choices
from optepi_formulations.economy.symbols import multiplier_of, value_of

DISCOUNTING = "_discounting"
"""Stands for the discount factor, or in continuous time the rate. An author's names never start so."""

# Greek letters that LaTeX spells otherwise than Unicode does, or writes with Latin ones.
_LETTERS = {"λ": r"\lambda", "Λ": r"\Lambda", "ε": r"\varepsilon", "φ": r"\varphi", "ϕ": r"\phi", "ϵ": r"\epsilon"}
_LETTERS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)) | {"ς": r"\varsigma", "µ": r"\mu"}


class Sign(NamedTuple):
    """A symbol as it is printed, and its line in the legend."""

    base: str
    subscripts: tuple[str, ...] = ()
    name: str = ""
    meaning: str = ""
    is_declared: bool = False
    is_next: bool = False

    @property
    def text(self) -> str:
        return ("" if self.is_declared else "_").join((self.base, *self.subscripts)) + "'" * self.is_next

    @property
    def latex(self) -> str:
        below = f"_{{{','.join(map(_word, self.subscripts))}}}" if self.subscripts else ""
        return _word(self.base) + below + "'" * self.is_next


def signs(economy: Economy, derived: Derivation) -> dict[str, Sign]:
    """Each name's sign, in the order of the legend. A name whose symbol is taken is written out."""
    declared: list[Parameter | Instrument] = [
        *economy.instruments,
        *(p for p in economy.parameters if p.is_variable),
    ]
    wishes = [(d.name, d.meaning, _declared(d, declared, economy.groups)) for d in declared]
    others = list(_derived(economy, derived))
    found: dict[str, Sign] = {}
    # A name may always stand for itself, so no symbol may look like another's name.
    owners = {name: name for name, _, _ in (*wishes, *others)}
    for name, meaning, options in (*wishes, *others):
        free = (s for s in options if owners.get(s.text, name) == owners.get(f"${s.latex}", name) == name)
        sign = found[name] = next(free, Sign(name))._replace(name=name, meaning=meaning)
        owners |= {sign.text: name, f"${sign.latex}": name}
    return {name: found[name] for name, _, _ in (*others, *wishes)}


def greek(letter: str) -> str | None:
    """LaTeX for a Greek letter."""
    named = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if letter in _LETTERS or not named or not "Α" <= letter <= "ω":
        return _LETTERS.get(letter)
    return "\\" + (named[2].lower() if named[1] == "SMALL" else named[2].title())


def plain(letter: str) -> str:
    """The nearest that LaTeX can set with no further package: ² as 2, and é as e."""
    return unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode() or "?"


def _declared(
    one: Parameter | Instrument, every: list[Parameter | Instrument], groups: Iterable[str]
) -> list[Sign]:
    """A symbol such as "1 − β^52" describes a parameter, but cannot stand for it in a formula."""
    if not one.symbol.isidentifier():
        return []
    base, _, below = one.symbol.partition("_")
    if below:
        sign = Sign(base or one.symbol, (below,) if base else ())
    elif base[1:] and (greek(base[0]) or base[1:].isdigit()):
        sign = Sign(base[0], (base[1:],), is_declared=True)
    else:
        sign = Sign(base)
    group = max((group for group in groups if one.name.endswith(f"_{group}")), key=len, default="")
    is_shared = group and sum(other.symbol == one.symbol for other in every) > 1
    return [Sign(sign.base, (*sign.subscripts, group)) if is_shared else sign]


def _derived(economy: Economy, derived: Derivation) -> Iterator[tuple[str, str, list[Sign]]]:
    """Each name that the derivation makes, with its meaning and the signs that would suit it."""
    states = [state.name for state in economy.states]
    tags = _initials([*states, DEAD, *(state.known_as for state in economy.states if state.known_as)])
    letters = _initials(choice.name for choice in declared_choices(economy))

    def below(state: str, group: str) -> tuple[str, ...]:
        return (tags[state], group) if group else (tags[state],)

    for group in derived.groups:
        for state in (*states, DEAD):
            sign = Sign(tags[state].upper() if len(tags[state]) == 1 else state, below(state, group)[1:])
            yield within(state, group), "share of the initial population", [sign]
    for name, who in derived.people.items():
        yield (
            value_of(name).name,
            "lifetime utility",
            [Sign(base, below(who.state.name, who.group)) for base in "VUW"],
        )
    choosers = {w.chooser: below(w.state.known_as or w.state.name, w.group) for w in derived.people.values()}
    for choice in declared_choices(economy):
        indices: list[tuple[str, ...]] = [(str(entry),) for entry in choice.over] or [()]
        for entry, index in zip(choice.entries, indices, strict=True):
            for chooser, tag in choosers.items():
                options = [Sign(base, (*index, *tag)) for base in (letters[choice.name], choice.name)]
                yield f"{entry}_{chooser}", f"a choice, in {choice.range}", options
    for chooser, tag in choosers.items():
        yield multiplier_of(chooser).name, "the multiplier on the budget", [Sign(base, tag) for base in "λΛ"]
    for stock in economy.stocks:
        yield stock.name, "a stock, which people take as given", [Sign(stock.name[0].upper())]
    for price in economy.prices:
        yield price.name, "a price or a transfer", []
    yield "time", f"in {economy.period.name}s", [Sign("t")]
    what, bases = ("rate", ("ρ", "r")) if economy.continuous else ("factor", ("β", "B"))
    yield DISCOUNTING, f"the discount {what} for one {economy.period.name}", [Sign(b) for b in (*bases, "discount")]


def _initials(names: Iterable[str]) -> dict[str, str]:
    """Each name's first letter, unless another has the same."""
    distinct = set(names)
    counts = Counter(name[0].lower() for name in distinct)
    return {name: name[0].lower() if counts[name[0].lower()] == 1 else name for name in distinct}


def _word(word: str) -> str:
    parts = [f"{name} " if (name := greek(x)) else r"\_" if x == "_" else plain(x) for x in word]
    joined = re.sub(r"(?=[&%$#{}])", r"\\", "".join(parts).strip())
    return joined if len(word) == 1 or word.isdigit() else rf"\mathit{{{joined}}}"
