"""One formula at many points, as Pyomo expressions whose trees are built only if somebody reads them.

A tree for each period costs more time and memory than solving does. optepi's solver needs none: it reads the
`template` that the periods share. To a user, or to Pyomo's writers, each is an ordinary named expression.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyomo.common.autoslots import fast_deepcopy
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.global_set import UnindexedComponent_index

from ..algebra import Expr

_BODY = ("_arg", "_args_")
"""Where the versions of Pyomo keep a named expression's body."""


@dataclass(eq=False)
class Template:
    """`expression` is in symbols. `column` gives a symbol's entry at each place, and None for anything else."""

    name: str
    expression: Expr
    column: Callable[[Expr], list[Expr] | None]
    write: Callable[[int], Expr]
    edits: int = 0
    """How often one of its places has been given another body."""


class Deferred(ExpressionData):  # type: ignore[misc]
    """A template at one place. Once it is given another body, it has no template."""

    __slots__ = ("place", "template")

    def __init__(self, template: Template, place: int) -> None:
        self.template: Template | None = template
        self.place = place
        # Pyomo's own __init__ would fill the body's slot.
        self._component, self._index = None, UnindexedComponent_index  # type: ignore[misc]

    def __getattr__(self, name: str) -> Any:
        """Python asks here only while the slot is empty."""
        if name not in _BODY or self.template is None:
            raise AttributeError(name)
        super().set_value(self.template.write(self.place))
        return object.__getattribute__(self, name)

    def set_value(self, expr: Expr) -> None:
        super().set_value(expr)
        if self.template is not None:
            self.template.edits += 1
            self.template = None

    def getname(self, *_: object, **__: object) -> str:
        return "expression" if self.template is None else f"{self.template.name}[{self.place}]"

    def create_node_with_local_data(self, values: list[Expr], classtype: type | None = None) -> Expr:
        return super().create_node_with_local_data(values, classtype or ExpressionData)

    # A template belongs to one model, so a copy is the body alone.
    def __deepcopy__(self, memo: dict[int, object]) -> Expr:
        return fast_deepcopy(self.arg(0), memo)

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return _itself, (self.arg(0),)


def _itself(body: Expr) -> Expr:
    return body
