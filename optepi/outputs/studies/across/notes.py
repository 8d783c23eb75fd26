"""The ways in which the models were not asked quite the same question."""

from collections.abc import Sequence

from optepi_formulations.notice import Notice, reworded
from optepi_formulations.sources import Sources

from ....inputs.epidemic import INPUTS
from ....records import notices
from ....records.run import Row
from ... import sources
from ...wording import listed, share, some_of, trimmed
from ..quantities import PLAIN_INPUTS

_FOR_SHOW = ("population", "start_date", "output_per_head", "currency")
_FAR = 0.1
"""The proportion by which the share who die may differ from the fatality given, with no remark."""
_MORE_DAYS = "Later infections are not counted: try more days."


def epidemic(document: Row) -> Row:
    """The plain inputs that each model was asked to take: the user's, over those of a named disease."""
    return {**document.get("disease_inputs", {}), **document["epidemic"]}


def of_question(document: Row) -> list[Notice]:
    """Every difference in what the models were asked, with the names that the command takes."""
    return [*left_out(document), *_lengths(document), *_not_given(document, in_words=False), *_units(document)]


def cautions(document: Row) -> list[str]:
    """What makes the comparison unfair or incomplete, with one sentence or two for each kind of trouble."""
    models, said = _asked(document), []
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
    said += _units(document)
    warnings = each_warning(models)
    if cut := _models_of([warning for warning in warnings if warning.code == "cut_short"]):
        said.append(f"In some cases of {listed(cut)} the epidemic is not over on the last day. {_MORE_DAYS}")
    others = [warning for warning in warnings if warning.code not in notices.ABOUT_THE_HORIZON]
    if len(others) > 1:
        more = f"There are {len(others)} more warnings on {some_of(_models_of(others))}, which the report lists."
        return [*said, f"{more} {others[0]}"]
    return [*said, *others]


def statements(document: Row) -> list[str]:
    """What the models were asked, where that is as it was meant to be."""
    said: list[str] = [*_lengths(document)]
    horizons = {model["model"]: model["horizon"] for model in _asked(document)}
    solved = [row for row in document["rows"] if not row["error"]]
    if rising := [row["model"] for row in solved if (row.get("peak_time") or 0) >= horizons[row["model"]]]:
        where = f"In some cases of {listed(list(dict.fromkeys(rising)))}"
        said.append(f"{where} infections have not peaked by the last day, so the peak shown is the last value.")
    return [*said, *_fatalities(document), *_named(document), *_not_given(document, in_words=True)]


def of_cases(models: Sequence[Row]) -> list[Notice]:
    """The cases' own warnings. Most cases have one about the horizon, so those share a sentence."""
    warnings = each_warning(models)
    said = [warning for warning in warnings if warning.code not in notices.ABOUT_THE_HORIZON]
    if cut := _models_of([warning for warning in warnings if warning.code in notices.ABOUT_THE_HORIZON]):
        text = f"In some cases of {listed(cut)}, the epidemic is still running or being held back on the last day."
        said.append(Notice(f"{text} {_MORE_DAYS}", "cut_short", {"models": cut}))
    return said


def each_warning(models: Sequence[Row]) -> list[Notice]:
    """Each distinct warning of each model, after the names of the model and its cases."""
    found = []
    for model in models:
        keys = [key for key in ("warnings", "notices") if key in model]
        by_case = {case: notices.read({key: model[key][case] for key in keys}) for case in model["warnings"]}
        found += [reworded(w, f"{model['model']}, {w}", model=model["model"]) for w in notices.with_cases(by_case)]
    return found


def left_out(document: Row) -> list[Notice]:
    """Why each model went without each input that it could not take."""
    given = epidemic(document)
    return [_left_out(model, name, given[name]) for model in _asked(document) for name in model["left_out"]]


def _fatalities(document: Row) -> list[str]:
    """Why the share of the infected who die is far from the fatality given, in each model where it is."""
    given, said = epidemic(document).get("fatality", 0), []
    for model in (model for model in _asked(document) if given and "fatality" not in model["left_out"]):
        own = (row for row in document["rows"] if row["model"] == model["model"] and row.get("ever_infected"))
        rows = {row["case"]: row for row in own if row["case"] in ("mechanical", "laissez-faire")}
        gaps = {case: row["deaths"] / row["ever_infected"] / given - 1 for case, row in rows.items()}
        case, gap = max(gaps.items(), key=lambda pair: abs(pair[1]), default=("", 0))
        if abs(gap) < _FAR:
            continue
        # Those who are not yet infectious, or are in hospital, are still ill too. So allow for thrice the infected.
        ill = model["paths"][case]["infected"][-1] / rows[case]["ever_infected"]
        why = ["some are still ill on the last day"] * (gap < 0 and ill > _FAR / 3)
        if model.get("fatality_sets") and not -3 * ill < gap < 0:
            why.append(f"that figure only sets the {model['fatality_sets']}")
        said.append(
            f"In {model['model']}, {share(given * (1 + gap))} of those infected die in “{case}”, not the "
            f"{trimmed(100 * given)}% given{': ' * bool(why)}{', and '.join(why)}."
        )
    return said


def _named(document: Row) -> list[str]:
    """The country and the disease, and which models take them age by age."""
    each = {m["model"]: Sources(**m["scenario"]["sources"]) for m in _asked(document) if "sources" in m["scenario"]}
    if not each:
        return []
    said = [sources.named(first := next(iter(each.values())))]
    said += [f"{model} takes them age by age. {ages}" for model, own in each.items() for ages in sources.ages(own)]
    if plain := [model for model, own in each.items() if not own.ages]:
        said.append(f"The {sources.lacking(each[plain[0]])} are left out of {listed(plain)}.")
    return [" ".join([*said, *[sources.NO_HEALTH_CARE] * bool(first.disease)])]


def _asked(document: Row) -> list[Row]:
    """The models that did not refuse the question."""
    return [model for model in document["models"] if model["scenario"]]


def _models_of(warnings: Sequence[Notice]) -> list[str]:
    return list(dict.fromkeys(warning.fields["model"] for warning in warnings))


def _not_given(document: Row, *, in_words: bool) -> list[Notice]:
    """The inputs for which each model has its own value."""
    unset = [name for name in INPUTS if name not in epidemic(document)]
    names = [PLAIN_INPUTS[name].label for name in unset] if in_words else unset
    text = f"Each model keeps its own value for what was not given: {listed(names)}."
    if not epidemic(document):
        text = "No epidemic was given, so each model has its own disease. --epidemic gives them one."
    return [Notice(text, "inputs_not_given", {"inputs": unset})] if unset and len(_asked(document)) > 1 else []


def _kept(model: Row) -> list[str]:
    kept = [(PLAIN_INPUTS[name], about["own"]) for name, about in model["left_out"].items()]
    return [own.label + ("" if level is None else f" ({own.value(level, 3)})") for own, level in kept]


def _units(document: Row) -> list[Notice]:
    own = [name for name in document["parameters"] if name not in _FOR_SHOW]
    if own and len({model["period"] for model in _asked(document)}) > 1:
        text = f"The models' periods differ, and each reads {listed(own)} in its own units."
        return [Notice(text, "periods_differ", {"parameters": own})]
    return []


def _left_out(model: Row, name: str, level: float) -> Notice:
    why, own = model["left_out"][name]["why"], model["left_out"][name]["own"]
    kept = "It keeps its own value" + ("" if own is None else f", {'about ' * bool(own)}{own:.3g}")
    text = f"{model['model']} goes without {name} = {level:g}: {why.rstrip('.')}. {kept}."
    return Notice(text, "input_left_out", {"model": model["model"], "input": name})


def _lengths(document: Row) -> list[Notice]:
    days, groups = document["days"], dict[str, list[str]]()
    for model in _asked(document):
        if model["days"] != days:
            length = f"{model['horizon']} {model['period']}s ({model['days']} days)"
            groups.setdefault(length, []).append(model["model"])
    each = "; ".join(f"{length} in {listed(names)}" for length, names in groups.items())
    text = f"The nearest whole number of periods to {days} days is {each}."
    return [Notice(text, "days_rounded", {"days": days})] if groups else []
