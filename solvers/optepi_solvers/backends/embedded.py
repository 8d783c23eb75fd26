"""The `embedded` back end: the Ipopt inside CasADi's wheel."""

import contextlib
import functools
import io
import os
import threading
from pathlib import Path

import casadi as ca

from ..aliases import Floats
from .base import ONE_AT_A_TIME, Backend, Call, Iterate, Job, to_file

_TRIAL = """
import json, sys, casadi
x, options = casadi.SX.sym("x", 2), {"ipopt": json.loads(sys.argv[1])}
ipopt = casadi.nlpsol("trial", "ipopt", {"x": x, "f": casadi.sumsqr(x), "g": x[0] + x[1]}, options)
ipopt(lbg=1, ubg=1)
sys.stdout.flush()
"""


class Embedded(Backend):
    name, trial_script = "embedded", _TRIAL

    def prepare(self, call: Call, log: Path) -> Job:
        load()
        program, start = call.program, call.start

        def job(stop: threading.Event) -> tuple[Iterate, str]:
            watcher = _Watcher(stop)
            settings = {
                "grad_f": program.gradient,
                "jac_g": program.jacobian,
                "hess_lag": program.hessian,
                "ipopt": to_file(call.options, log),
                "iteration_callback": watcher,
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "inputs_check": False,
                "print_time": False,
                "show_eval_warnings": False,
            }
            ipopt = ca.nlpsol("ipopt", "ipopt", program.nlp, settings)
            (lbx, ubx), (lbg, ubg) = call.x_bounds, call.row_bounds
            given = {"lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg, "lam_g0": start.rows, "lam_x0": start.bounds}
            found = ipopt(x0=start.x, p=call.inputs, **{name: _compact(numbers) for name, numbers in given.items()})
            status = ipopt.stats()["return_status"]
            del ipopt  # closes the log
            return Iterate(*(found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))), status

        return job

    def reply_to(self, option_file: Path) -> str:
        load()
        x, said = ca.SX.sym("x"), io.StringIO()
        with ONE_AT_A_TIME, contextlib.redirect_stdout(said), contextlib.suppress(RuntimeError):
            ca.nlpsol("check", "ipopt", {"x": x, "f": x**2}, {"ipopt": {"option_file_name": str(option_file)}})
        return said.getvalue()


def _compact(numbers: Floats) -> Floats | float:
    """One number in place of an array whose entries are equal, since CasADi is slow to take in an array."""
    return float(numbers[0]) if len(numbers) and (numbers == numbers[0]).all() else numbers


class _Watcher(ca.Callback):  # type: ignore[misc]
    """A callback that says after each iteration whether to stop. It asks for no data, to avoid copying any."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self.stop = stop
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        return [int(self.stop.is_set())]


@functools.cache
def load() -> None:
    """Load Ipopt with one BLAS thread, unless the user says otherwise. On banded systems, more only waste CPU."""
    unset = "OPENBLAS_NUM_THREADS" not in os.environ
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        ca.has_nlpsol("ipopt")
    finally:
        if unset:
            os.environ.pop("OPENBLAS_NUM_THREADS", None)
