"""The `embedded` back end: the Ipopt inside CasADi's wheel."""

import contextlib
import functools
import io
import os
import re
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca

from .outcome import OptionError
from .program import Floats, Program

# MUMPS keeps global state.
_ONE_AT_A_TIME = threading.Lock()
_QUIET = {"print_level": 0, "sb": "yes", "file_print_level": 5, "option_file_name": ""}
_FIXED = {
    "output_file": "the log is kept with each result",
    "check_derivatives_for_naninf": "CasADi makes that check, and Ipopt's own crashes on a NaN",
}


@dataclass(frozen=True)
class Iterate:
    """A scaled point, with multipliers signed so that the Lagrangian is f + rows·g + bounds·x."""

    x: Floats
    rows: Floats
    bounds: Floats


@dataclass(frozen=True)
class Answer:
    iterate: Iterate
    status: str
    iterations: int
    log: str


def run(
    program: Program,
    start: Iterate,
    inputs: Floats,
    x_bounds: Floats,
    row_bounds: Floats,
    options: Mapping[str, Any],
) -> Answer:
    """Call Ipopt once. CasADi does not raise on failure, so the caller judges the answer."""
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="optepi-", ignore_cleanup_errors=True) as folder:
        _load()
        log = Path(folder, "ipopt.log")
        settings = {
            "grad_f": program.gradient,
            "jac_g": program.jacobian,
            "hess_lag": program.hessian,
            "ipopt": {**_QUIET, **options, "output_file": str(log)},
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "inputs_check": False,
            "print_time": False,
            "show_eval_warnings": False,
        }
        ipopt = ca.nlpsol("ipopt", "ipopt", program.nlp, settings)
        found = ipopt(
            x0=start.x,
            lam_g0=start.rows,
            lam_x0=start.bounds,
            p=inputs,
            lbx=x_bounds[0],
            ubx=x_bounds[1],
            lbg=row_bounds[0],
            ubg=row_bounds[1],
        )
        stats = ipopt.stats()
        del ipopt  # closes the log
        text = log.read_text(encoding="utf-8", errors="replace")
    if stats["return_status"] == "NonIpopt_Exception_Thrown":
        # No Python runs inside the solve, so this is how CasADi reports Ctrl-C.
        raise KeyboardInterrupt
    iterate = Iterate(*(found[name].full().ravel() for name in ("x", "lam_g", "lam_x")))
    # CasADi's count is not set when Ipopt stops before its first iteration.
    iterations = stats["iter_count"] if "iterations" in stats else 0
    return Answer(iterate, stats["return_status"], iterations, text)


def check_options(options: Mapping[str, Any]) -> None:
    """Have Ipopt read each option, and raise OptionError with its own complaint."""
    x = ca.SX.sym("x")
    for name, setting in options.items():
        if name in _FIXED:
            raise OptionError(f"the Ipopt option {name} cannot be set: {_FIXED[name]}")
        said = io.StringIO()
        try:
            with _ONE_AT_A_TIME, contextlib.redirect_stdout(said):
                _load()
                ca.nlpsol("check", "ipopt", {"x": x, "f": x**2}, {"ipopt": {"sb": "yes", name: setting}})
        except (RuntimeError, NotImplementedError) as error:
            if "No such IPOPT option" in str(error):
                raise OptionError(f"Ipopt has no option {name!r}") from None
            advice = re.sub(r"\s+", " ", said.getvalue().partition("###")[2])[:300]
            raise OptionError(f"Ipopt does not take {setting!r} for {name}. {advice}".strip()) from None


@functools.cache
def _load() -> None:
    """Load Ipopt with one BLAS thread, unless the user says otherwise: on banded systems more only spin."""
    unset = "OPENBLAS_NUM_THREADS" not in os.environ
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        ca.has_nlpsol("ipopt")
    finally:
        if unset:
            del os.environ["OPENBLAS_NUM_THREADS"]
