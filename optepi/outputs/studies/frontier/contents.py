"""A frontier's run.json, by curve and by case. An older one has no marked cases and no shared tolls."""

from dataclasses import dataclass

from ....records.comparison import costs_differ
from ....records.run import Row
from .scales import Scales

BASE, REAL, IDEAL = "laissez-faire", "second-best", "planner"


@dataclass(frozen=True)
class Contents:
    document: Row
    scales: Scales

    @property
    def toll(self) -> str:
        return str(self.document["toll"])

    @property
    def toll_label(self) -> str:
        return "Deaths" if self.toll == "deaths" else "Peak infected"

    @property
    def slope_label(self) -> str:
        return "Implied value of a life" if self.toll == "deaths" else "Implied value of one less at the peak"

    @property
    def curves(self) -> dict[str, list[Row]]:
        """The points of each, in order of rising toll."""
        found = {name: [row for row in self.document["points"] if row["case"] == name] for name in (REAL, IDEAL)}
        return {name: rows for name, rows in found.items() if rows}

    @property
    def cases(self) -> list[Row]:
        if "cases" in self.document:
            return list(self.document["cases"])
        base = [row for row in self.document["points"] if row["case"] == BASE]
        figures = ("case", "deaths", "peak_infected", "economic_cost", "output_lost", "ever_infected", "welfare")
        unknown = dict.fromkeys(("curve", "frontier_cost", "extra_cost", "note"))
        about = {"problem": "equilibrium", "status": "solved"}
        return [{key: row.get(key) for key in figures} | about | unknown for row in base]

    @property
    def solved(self) -> dict[str, Row]:
        return {row["case"]: row for row in self.cases if row["status"] == "solved"}

    @property
    def has_two_costs(self) -> bool:
        """Whether lost output is known, and is not the welfare cost."""
        return costs_differ(self.document["points"])

    @property
    def shared_tolls(self) -> list[float]:
        return list(self.document.get("shared_tolls", ()))

    def least_costs(self, curve: str) -> dict[float, float]:
        """By each cap on the toll that was solved."""
        rows = [row for row in self.document.get("least_costs", ()) if row["case"] == curve]
        return {row["cap"]: row["economic_cost"] for row in rows if row["economic_cost"] is not None}

    def line(self, curve: str) -> list[tuple[float, float]]:
        """The points, with every other cap that was solved, so that no chord passes over a marked case."""
        points = {row[self.toll]: row["economic_cost"] for row in self.curves[curve]}
        return sorted((self.least_costs(curve) | points).items())

    def flat_stretches(self, curve: str) -> list[tuple[float, float]]:
        """From a point's toll to the highest cap that was tried and saved nothing more."""
        least = self.least_costs(curve)
        found = []
        for row in self.curves[curve]:
            caps = [
                cap for cap, cost in least.items() if cost == row["economic_cost"] and cap > 1.01 * row[self.toll]
            ]
            found += [(row[self.toll], max(caps))] if caps else []
        return found
