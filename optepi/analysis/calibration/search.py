"""The search for the best fit: a first equilibrium, then the starts, then the best of them on the whole horizon."""

from dataclasses import replace
from typing import NamedTuple

from optepi_formulations.algebra import Floats
from optepi_formulations.notice import Notice
from optepi_solvers.clock import OutOfTime

from ...solving import neighbours
from ...solving.recovery import FINER_MESHES
from ...solving.warm_starts import WarmStart
from .estimation import Estimate, Estimator
from .starts import try_starts


class FitSearch(NamedTuple):
    """Where to look. If the unknowns of an `earlier` fit can be refined, the `starts` are not tried."""

    starts: int
    guess: WarmStart | None = None
    earlier: Floats | None = None


class Found(NamedTuple):
    """The `estimator` stands at the `best` fit. If there is none, the model may have an `objection`."""

    estimator: Estimator
    loss_at_start: float | None
    fits: list[Estimate]
    best: Estimate | None
    objection: Notice | None


def find_best(estimator: Estimator, search: FitSearch) -> Found:
    """Search on the usual mesh, and again on finer ones for as long as the mesh is what stops the fit."""
    model, setup, target, context = estimator.model, estimator.setup, estimator.target, estimator.context
    found = _on_one_mesh(estimator, search)
    for mesh in (finer * setup.mesh for finer in FINER_MESHES):
        is_too_coarse = found.objection is not None and found.objection.code == "coarse_mesh"
        if is_too_coarse and mesh > found.estimator.setup.mesh:
            found = _on_one_mesh(Estimator(model, replace(setup, mesh=mesh), target, context, search.guess), search)
    return found


def _on_one_mesh(whole: Estimator, search: FitSearch) -> Found:
    """Try the starts on a shorter horizon, which is cheaper, and take the best on to the whole one."""
    whole.context.log.prefix = ""
    is_solved = whole.begin_at_origin()
    if (not is_solved or whole.last.rejection) and (recovered := whole.after_recovery(whole.origin)):
        whole, is_solved = recovered, recovered.begin_at_origin()
    at_start, model, setup, log = whole.loss() if is_solved else None, whole.model, whole.setup, whole.context.log
    if search.earlier is not None and (best := whole.refine(search.earlier)):
        return Found(whole, at_start, [best], best, best.edge)
    shorter = replace(setup, horizon=whole.target.last + setup.horizon // 4)
    worthwhile = shorter.horizon < 0.7 * setup.horizon and neighbours.is_consistent(model, shorter)
    fits, objection = [], None
    for tried in try_starts(whole, shorter if worthwhile else setup, search.starts):
        log.stages += tried.stages
        if tried.ran_out_of_time:
            raise OutOfTime
        fits += [tried.fit] if tried.fit else []
        objection = tried.objection
    fits.sort(key=lambda fit: fit.loss)
    log.prefix = "whole horizon, "
    for fit in fits:
        if best := whole.refine(fit.unknowns, fit.spreads):
            return Found(whole, at_start, fits, best, best.edge)
        objection = whole.last.rejection
    return Found(whole, at_start, fits, None, objection)
