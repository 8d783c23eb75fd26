"""An Economy's markets, and what depends on what through their prices."""

from collections.abc import Iterable

from ..algebra import Expr
from .formula import Values, substituted, symbols_in
from .slopes import slopes
from .symbols import Symbols


class Markets(dict[str, Expr]):
    """The gap in each market, by the name of its price."""

    def __init__(self, gaps: Values, symbols: Symbols) -> None:
        super().__init__(gaps)
        self._symbols = symbols

    def behind(self, expressions: Iterable[Expr], laws: Values | None = None) -> set[str]:
        """The symbols that these expressions hold, and those in the market of any price among them.

        Given the stocks' `laws` of motion, it also has the symbols in the law of any stock among them.
        """
        found, waiting, sources = set[str](), list(expressions), {**self, **(laws or {})}
        while waiting:
            new = set(symbols_in(waiting.pop())) - found
            found |= new
            waiting += [sources[name] for name in new if name in sources]
        return found

    def defines(self, price: str) -> bool:
        """Whether its market holds the price. If not, it is settled only by how people respond to it."""
        return price in symbols_in(self[price])

    def written_out(self, expressions: Values) -> dict[str, Expr]:
        """Replace each price by what its market makes it: exactly if that is linear in it, or by a Newton step."""
        found, held, levels = dict(expressions), self.behind(expressions.values()), {}
        for price in (price for price in self if price in held and self.defines(price)):
            slope = slopes(self[price], [price])[price]
            start = self._symbols[price] if price in symbols_in(slope) else 0
            levels[price] = start - substituted({"": self[price]}, {price: start})[""] / slope
        for _ in levels:  # since one market may hold another's price
            found = substituted(found, levels)
        return found
