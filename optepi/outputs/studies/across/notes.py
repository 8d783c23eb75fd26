"""The ways in which the models were not asked quite the same question."""

from collections.abc import Sequence

from ....inputs.epidemic import INPUTS
from ....records.run import Row
from ..quantities import PLAIN_INPUTS
from ..wording import CUT_SHORT, beyond_the_horizon, listed, some_of

_FOR_SHOW = ("population", "start_date", "output_per_head", "currency")
_CUT_SHORT = "The epidemic is "
"""How a case's warning about its horizon starts. Most cases have one, so they share a note."""


def of_question(document: Row) -> list[str]:
    """In full, and with the names that the command takes."""
    models = [model for model in document["models"] if model["scenario"]]
    notes = [*left_out(document), *_lengths(models, document["days"])]
    if len(models) > 1 and not document["epidemic"]:
        notes.append("No epidemic was given, so each model has its own disease. --epidemic gives them one.")
    elif len(models) > 1 and (unset := [name for name in INPUTS if name not in document["epidemic"]]):
        notes.append(f"Each model keeps its own value for what was not given: {listed(unset)}.")
    return notes + _units(models, document["parameters"])


def cautions(document: Row) -> list[str]:
    """What makes the comparison unfair or incomplete, with one sentence or two for each kind of trouble."""
    models, said = [model for model in document["models"] if model["scenario"]], []
    if failed := list(dict.fromkeys(row["model"] for row in document["rows"] if row["error"])):
        said.append(
            f"Some or all cases of {listed(failed)} could not be solved, and are left out of the comparison."
        )
    if partly := [
        f"{model['model']} keeps its own {listed(_kept(model))}" for model in models if model["left_out"]
    ]:
        said.append(
            f"The epidemic is not the same in all, since some cannot take every input: {'; '.join(partly)}."
        )
    said += _units(models, document["parameters"])
    if cut := [model["model"] for model in models if any(CUT_SHORT in text for text in _texts(model))]:
        said.append(
            f"In some cases of {listed(cut)} the epidemic is not over on the last day. {CUT_SHORT}: try more days."
        )
    others = [text for text in each_warning(models) if f": {_CUT_SHORT}" not in text]
    if len(others) > 1:
        warned = [model["model"] for model in models if any(map(beyond_the_horizon, _texts(model)))]
        return [
            *said,
            f"There are {len(others)} more warnings on {some_of(warned)}, which the report lists. {others[0]}",
        ]
    return said + others


def statements(document: Row) -> list[str]:
    """What the models were asked, where that is as it was meant to be."""
    models, given = [model for model in document["models"] if model["scenario"]], document["epidemic"]
    said = _lengths(models, document["days"])
    horizons = {model["model"]: model["horizon"] for model in models}
    solved = [row for row in document["rows"] if not row["error"]]
    if rising := [row["model"] for row in solved if (row.get("peak_time") or 0) >= horizons[row["model"]]]:
        where = f"In some cases of {listed(list(dict.fromkeys(rising)))}"
        said.append(f"{where} infections have not peaked by the last day, so the peak shown is the last value.")
    if len(models) > 1 and not given:
        said.append("No epidemic was given, so each model has its own disease. --epidemic gives them one.")
    elif len(models) > 1 and (unset := [PLAIN_INPUTS[name].label for name in INPUTS if name not in given]):
        said.append(f"Each model keeps its own value for what was not given: {listed(unset)}.")
    return said


def of_cases(models: Sequence[Row]) -> list[str]:
    notes = [text for text in each_warning(models) if f": {_CUT_SHORT}" not in text]
    if cut := [model["model"] for model in models if any(text.startswith(_CUT_SHORT) for text in _texts(model))]:
        notes.append(
            f"In some cases of {listed(cut)}, the epidemic is still running or being held back on the last day. "
            "Later infections are not counted: try more days."
        )
    return notes


def each_warning(models: Sequence[Row]) -> list[str]:
    return [
        f"{model['model']}, {', '.join(case for case, own in model['warnings'].items() if text in own)}: {text}"
        for model in models
        for text in dict.fromkeys(text for own in model["warnings"].values() for text in own)
    ]


def left_out(document: Row) -> list[str]:
    """Why each model went without each input that it could not take."""
    models = [model for model in document["models"] if model["scenario"]]
    return [_left_out(model, name, document["epidemic"][name]) for model in models for name in model["left_out"]]


def _texts(model: Row) -> list[str]:
    return [text for texts in model["warnings"].values() for text in texts]


def _kept(model: Row) -> list[str]:
    kept = [(PLAIN_INPUTS[name], about["own"]) for name, about in model["left_out"].items()]
    return [own.label + ("" if level is None else f" ({own.value(level, 3)})") for own, level in kept]


def _units(models: Sequence[Row], parameters: Row) -> list[str]:
    own = [name for name in parameters if name not in _FOR_SHOW]
    if own and len({model["period"] for model in models}) > 1:
        return [f"The models' periods differ, and each reads {listed(own)} in its own units."]
    return []


def _left_out(model: Row, name: str, level: float) -> str:
    why, own = model["left_out"][name]["why"], model["left_out"][name]["own"]
    kept = "It keeps its own value" + ("" if own is None else f", {'about ' * bool(own)}{own:.3g}")
    return f"{model['model']} goes without {name} = {level:g}: {why.rstrip('.')}. {kept}."


def _lengths(models: Sequence[Row], days: int) -> list[str]:
    groups: dict[str, list[str]] = {}
    for model in models:
        if model["days"] != days:
            length = f"{model['horizon']} {model['period']}s ({model['days']} days)"
            groups.setdefault(length, []).append(model["model"])
    each = "; ".join(f"{length} in {listed(names)}" for length, names in groups.items())
    return [f"The nearest whole number of periods to {days} days is {each}."] if groups else []
