"""What has been found so far, and the run.json that it makes."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import has_objective

from ...inputs.options import Options
from ...inputs.requests import compared_cases
from ...inputs.scenario import Scenario
from ...outputs.studies.frontier.contents import BASE
from ...records import notices
from ...records.run import Row
from .cases import Case, difference
from .curve import Curve
from .points import NO_CAP

_FIGURES = ("deaths", "peak_infected", "economic_cost")


@dataclass
class Found:
    scenario: Scenario
    points: int
    cases: dict[str, Case] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    shared: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    is_whole: bool = False

    @property
    def optimisers(self) -> list[str]:
        return [name for name in compared_cases(self.scenario.model) if name in ("second-best", "planner")]

    @property
    def toll(self) -> str:
        base = self.cases.get(BASE)
        return "peak_infected" if base and base.row and base.row["deaths"] <= 0 else "deaths"

    def curve_of(self, case: str) -> str:
        """The curve that a case is measured against. Only a planner could order people to ignore the risk."""
        is_chosen_freely = self.scenario.cases[case].problem in ("equilibrium", "second-best")
        return self.optimisers[0] if is_chosen_freely else "planner"

    def document(self, options: Options) -> Row:
        model, setups = self.scenario.model, self.scenario.cases
        single = [BASE, *(name for name in self.optimisers if not has_objective(model, setups[name]))]
        rows = {name: [case.row] for name, case in self.cases.items() if name in single and case.row}
        rows |= {name: list(curve.points) for name, curve in self.curves.items()}
        errors = [case.error for name, case in self.cases.items() if name in single and case.error]
        errors += [f"no point of the {name} frontier was found." for name in self.curves if not rows[name]]
        return {
            "model": model.name,
            "scenario": self.scenario.resolved(),
            **options.made_with(),
            "toll": self.toll,
            "points_asked": self.points,
            "points": [row for name in setups for row in rows.get(name, ())],
            "cases": [self._marked(name) for name in setups],
            "shared_tolls": sorted(self.shared),
            "least_costs": [
                {"case": name, "cap": cap, "economic_cost": cost}
                for name, curve in self.curves.items()
                for cap, cost in curve.least_costs.items()
                if cap != NO_CAP
            ],
            "warnings": [*self._case_warnings(single), *self.warnings, *(self._doubts() if self.is_whole else ())],
            "errors": errors + self.errors,
        }

    def _marked(self, name: str) -> Row:
        """A case, with the least cost at its toll if there is a curve for it."""
        setups, case, curve = self.scenario.cases, self.cases.get(name), self.curve_of(name)
        row, why = case.row if case else {}, difference(self.scenario.model, setups[name], setups[BASE])
        least = self.curves[curve].least_costs.get(row[self.toll]) if row and curve in self.curves else None
        base = self.cases[BASE].row if BASE in self.cases else {}
        status = "solved" if row else "failed" if case else "not comparable" if why else "not solved"
        return (
            {"case": name, "problem": setups[name].problem, "status": status}
            | {key: row.get(key) for key in _FIGURES}
            | {"curve": curve if row and curve in self.curves else None, "frontier_cost": least}
            | {"extra_cost": None if least is None else row["economic_cost"] - least}
            | {key: row.get(key) for key in ("output_lost", "ever_infected", "welfare")}
            | {"note": case.error if case else why}
            | {key: row.get(key) for key in ("utility_lost", "death_count") if key in base}
        )

    def _case_warnings(self, single: list[str]) -> Iterator[Notice]:
        """The marked cases that failed, and then each warning once, with the cases that share it."""
        for name, case in self.cases.items():
            if case.error and name not in single:
                text = f"“{name}” is not marked, since it could not be solved: {case.error}"
                yield Notice(text, "case_failed", {"case": name})
        yield from notices.with_cases({name: case.warnings for name, case in self.cases.items()})

    def _doubts(self) -> Iterator[Notice]:
        """Solves that failed, and reasons why a curve may not be the least cost."""
        if len(self.scenario.cases[BASE].news()) > 1:
            text = (
                "Each point is planned before the news and again after it. "
                "So a policy that was chosen with hindsight can cost less than the curve."
            )
            yield Notice(text, "planned_before_news")
        for name, curve in self.curves.items():
            if missed := sum(cost is None for cost in curve.least_costs.values()):
                text = f"{missed} of the {len(curve.least_costs)} tolls of the {name} curve could not be solved."
                yield Notice(text, "tolls_failed", {"case": name, "count": missed})
            rivals = [*curve.points, *(self.cases[other].row for other in self.optimisers[:1])]
            best = self.cases[name].row.get("welfare")
            if best is not None and any(row and row["welfare"] > best + 1e-6 * max(abs(best), 1) for row in rivals):
                text = f"The welfare optimum of the {name} is only a local one: another point has more welfare."
                yield Notice(text, "local_optimum", {"case": name})
        real, ideal = (self.curves.get(name, Curve()).least_costs for name in ("second-best", "planner"))
        pairs = [(real.get(cap), ideal.get(cap)) for cap in self.shared]
        if any(a is not None and b is not None and b > a + 1e-4 * abs(a) + 1e-7 for a, b in pairs):
            text = "At some tolls the planner costs more than the second best, so its optimum there is a local one."
            yield Notice(text, "local_optimum")
