"""The `cyipopt` back end: the system's Ipopt library, fed the same derivatives."""

import functools
import importlib
import logging
import threading
from pathlib import Path
from types import ModuleType, SimpleNamespace

import casadi as ca
import numpy as np
from pyomo.common.tee import capture_output

from ..aliases import Floats, Setting
from ..logs import STATUSES
from ..outcome import Unavailable
from .base import ONE_AT_A_TIME, Backend, Call, Iterate, Job, to_file
from .folders import scratch_folder
from .option_files import write_options

_HOW = (
    "Install Ipopt's library and headers (on Debian or Ubuntu: apt install coinor-libipopt-dev pkg-config "
    'liblapack-dev libblas-dev libmumps-seq-dev), then pip install "optepi[cyipopt]". '
    "With conda: conda install -c conda-forge cyipopt."
)
_TRIAL = """
import json, sys, types, cyipopt, numpy
line = {"constraints": lambda x: [sum(x)], "jacobian": numpy.ones_like}
calls = types.SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x, **line)
problem = cyipopt.Problem(2, 1, calls, cl=[1], cu=[1])
for name, setting in json.loads(sys.argv[1]).items():
    problem.add_option(name, setting)
problem.solve(numpy.zeros(2))
"""


class Cyipopt(Backend):
    name, trial_script = "cyipopt", _TRIAL

    def __init__(self) -> None:
        _library().set_logging_level(logging.WARNING)  # or it logs every callback

    def versions(self) -> dict[str, str]:
        return {"cyipopt": _library().__version__}

    def prepare(self, call: Call, log: Path) -> Job:
        options = {name: _in_its_type(name, setting) for name, setting in to_file(call.options, log).items()}

        def job(stop: threading.Event) -> tuple[Iterate, str]:
            start, sizes = call.start, (len(call.variables), len(call.constraints))
            problem = _library().Problem(*sizes, _callbacks(call, stop), *call.x_bounds, *call.row_bounds)
            try:
                for name, setting in options.items():
                    problem.add_option(name, setting)
                # As lists, since cyipopt 1.5 compares each with [], which an array does not allow.
                multipliers = (start.rows, np.maximum(-start.bounds, 0), np.maximum(start.bounds, 0))
                x, found = problem.solve(start.x, *(part.tolist() for part in multipliers))
            finally:
                problem.close()
            status = next((name for name, (code, _) in STATUSES.items() if code == found["status"]), None)
            return Iterate(x, found["mult_g"], found["mult_x_U"] - found["mult_x_L"]), status or "Internal_Error"

        return job

    def reply_to(self, option_file: Path) -> str:
        problem = _library().Problem(1, 0, SimpleNamespace(objective=sum, gradient=np.ones_like))
        try:
            with ONE_AT_A_TIME, capture_output(capture_fd=True) as said:
                problem.add_option("option_file_name", str(option_file))
                problem.solve(np.zeros(1))
        finally:
            problem.close()
        return str(said.getvalue())


def _library() -> ModuleType:
    try:
        return importlib.import_module("cyipopt")  # optional, and slow to import
    except ImportError as error:
        raise Unavailable(f"cyipopt cannot be imported ({error}). {_HOW}") from None


def _in_its_type(name: str, setting: Setting) -> Setting:
    """Convert a value to the option's type, since cyipopt refuses 1 for a real number and 1e3 for a whole one."""
    if isinstance(setting, str) or not float(setting).is_integer():
        return setting
    return int(setting) if _is_whole(name) else float(setting)


@functools.cache
def _is_whole(name: str) -> bool:
    """Whether the option takes a whole number. Ipopt reveals an option's type only when it refuses a value."""
    with scratch_folder() as folder:
        return "Integer value expected" in Cyipopt().reply_to(write_options({name: "?"}, Path(folder)))


def _callbacks(call: Call, stop: threading.Event) -> SimpleNamespace:
    program, p = call.program, call.inputs

    def finite(matrix: ca.DM) -> Floats:
        found = np.array(matrix.nonzeros())
        if not np.isfinite(found).all():
            raise _library().CyIpoptEvaluationError
        return found

    jacobian = tuple(np.array(part, dtype=int) for part in program.jacobian.sparsity_out(1).get_triplet())
    upper = tuple(np.array(part, dtype=int) for part in program.hessian.sparsity_out(0).get_triplet())
    # Its interface refuses an empty Hessian.
    lower = upper[::-1] if len(upper[0]) else (np.zeros(1, dtype=int),) * 2
    return SimpleNamespace(
        objective=lambda x: finite(program.nlp(x, p)[0])[0],
        gradient=lambda x: finite(program.gradient(x, p)[1]),
        constraints=lambda x: finite(program.nlp(x, p)[1]),
        jacobian=lambda x: finite(program.jacobian(x, p)[1]),
        jacobianstructure=lambda: jacobian,
        hessian=lambda x, rows, sigma: finite(program.hessian(x, p, sigma, rows)) if len(upper[0]) else np.zeros(1),
        hessianstructure=lambda: lower,
        intermediate=lambda *_: not stop.is_set(),
    )
