"""Register `SolverFactory("optepi")` as soon as Pyomo has a factory, without importing Pyomo to do it."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOME = "pyomo.opt.base.solvers"


def register() -> None:
    if _HOME in sys.modules:
        _add(sys.modules[_HOME])
    else:
        sys.meta_path.insert(0, _Waiting())


def _add(module: ModuleType) -> None:
    module.SolverFactory.register("optepi", doc="Ipopt, from optepi's embedded back end")(_solver)


def _solver(**options: Any) -> Any:
    from optepi_solvers.factory import PyomoSolver

    return PyomoSolver(**options)


class _Waiting:
    """An import hook that adds one step to the import of the factory's module."""

    busy = False

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name != _HOME or self.busy:
            return None
        self.busy = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.busy = False
        execute = spec.loader.exec_module

        def execute_and_add(module: ModuleType) -> None:
            execute(module)
            _add(module)

        spec.loader.exec_module = execute_and_add
        return spec  # type: ignore[no-any-return]
