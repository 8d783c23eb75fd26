"""The parameters, instruments and columns of `seihr-macro`."""

from ...declarations import ECONOMY, NEW_INFECTIONS, NORMAL, PEOPLE, Column, Instrument, Parameter, switch

REGIMES = ("baseline", "moderate", "severe")
COURSE = frozenset(
    {
        "exposed_recovery_rate",
        "symptom_onset_rate",
        "infected_recovery_rate",
        "hospitalisation_rate",
        "infected_death_rate",
        "hospital_recovery_rate",
        "hospital_death_rate",
    }
)
"""The rates that decide how an infection ends."""


def _regime(name: str, default: float, allowed: str, unit: str, meaning: str) -> Parameter:
    return Parameter(name, default, allowed, "", unit, meaning, structural=True, comparable=True)


# fmt: off
PARAMETERS = (
    Parameter("initial_exposed", 1e-6, "(0, 0.01]", "E0", "share", "infected without symptoms on day 0"),
    Parameter("exposed_recovery_rate", 0.0079, "[0, 1)", "ρer", "per day", "chance of recovering without symptoms",
              varies=True),
    Parameter("symptom_onset_rate", 0.092, "(0, 1)", "ψ", "per day", "chance of symptoms, if not recovered",
              varies=True),
    Parameter("infected_recovery_rate", 0.047, "[0, 1)", "ρir", "per day", "chance of recovering from symptoms",
              varies=True),
    Parameter("hospitalisation_rate", 0.009, "[0, 1)", "ρh", "per day", "chance of going to hospital", varies=True,
              decisive=True),
    Parameter("infected_death_rate", 0.00032, "[0, 1)", "ρd", "per day", "chance of dying outside hospital",
              varies=True),
    Parameter("hospital_recovery_rate", 0.198, "[0, 1)", "δr", "per day", "chance of recovering in hospital",
              varies=True),
    Parameter("hospital_death_rate", 0.026, "[0, 1)", "δd", "per day", "chance of dying in hospital", varies=True),
    Parameter("transmission_other", 0.0, "[0, inf)", "πp", "weight", "infection in other ways; inferred",
              varies=True),
    Parameter("transmission_consumption", 1.0, "[0, inf)", "πc", "weight", "infection while consuming; inferred",
              varies=True),
    Parameter("transmission_work", 1.0, "[0, inf)", "πn", "weight", "infection while working; inferred",
              varies=True),
    Parameter("transmission_divisor", 1.5, "(0, inf)", "χ", "", "divides all three weights", varies=True,
              decisive=True),
    Parameter("risk_aversion", 2.0, "[1, 20]", "σ", "", "curvature of utility in consumption"),
    Parameter("inverse_frisch", 3.0, "(0, 20]", "η", "", "curvature of the disutility of work"),
    Parameter("labour_disutility", 221.0, "(0, inf)", "φ", "utils", "sets normal hours to a third"),
    Parameter("annual_discount_rate", 0.04, "(0, 1)", "1 − β^365", "per year", "rate of time preference"),
    Parameter("infected_productivity", 0.8, "(0, 1]", "wi", "ratio", "output of those with symptoms"),
    Parameter("hospital_consumption", 0.01, "(0, inf)", "ch", "goods", "consumption in hospital, at most normal",
              fitted=True),
    Parameter("death_value", -1e6, "(-inf, inf)", "Vd", "utils", "lifetime utility of the dead", fitted=True,
              decisive=True),
    Parameter("baseline_tax", 0.1, "(-1, inf)", "μno", "rate", "the tax with no restrictions"),
    Parameter("moderate_tax", 0.311, "(-1, inf)", "μmed", "rate", "the moderate regime's tax", comparable=True),
    Parameter("severe_tax", 0.452, "(-1, inf)", "μsevere", "rate", "the severe regime's tax", comparable=True),
    switch("regime_uncertainty", ("none", "indexed", "tree"), "how people allow for changes of regime",
           comparable=True),
    Parameter("branch_spacing", 300, "[1, inf)", "", "days", "time between the tree's branches", kind="whole",
              comparable=True),
    *(_regime(f"{regime}_duration", days, "(1, inf)", "days", f"expected length of the {regime} regime")
      for regime, days in zip(REGIMES, (50.0, 120.0, 21.0), strict=True)),
    _regime("baseline_to_moderate", 0.75, "[0, 1]", "share", "chance of moderate, not severe, after baseline"),
    _regime("moderate_to_severe", 0.5, "[0, 1]", "share", "chance of severe, not baseline, after moderate"),
    _regime("severe_to_moderate", 0.95, "[0, 1]", "share", "chance of moderate, not baseline, after severe"),
    Parameter("threshold_rule", False, "", "", "", "whether full hospitals bring the severe tax", kind="flag",
              comparable=True),
    Parameter("hospital_threshold", 8.4e-5, "(0, 1]", "", "share", "share in hospital that brings the severe tax",
              comparable=True),
    Parameter("threshold_width", 0.05, "[0.01, inf)", "", "ratio", "how gradually the rules move the tax",
              comparable=True),
    Parameter("lifting_threshold", 0.0, "[0, 1]", "", "share", "cases at which restrictions end; 0 for never",
              comparable=True),
)
INSTRUMENTS = (
    Instrument("consumption_tax", "baseline_tax", "(-1, inf)", "μ", "Consumption tax",
               "restrictions, as a rebated tax that includes baseline_tax; its column shows the rules' effect",
               binds_planner=False),
)
COLUMNS = (
    *ECONOMY,
    Column("exposed", "Infected without symptoms", PEOPLE, "E, who are not counted in infected"),
    Column("hospitalised", "In hospital", PEOPLE, "H"),
    Column("daily_deaths", "Daily deaths", "% of population a day", kind="flow"),
    Column("infection_risk", "Risk of infection", "% a day", "p"),
    Column("labour_susceptible", "Hours, susceptible", NORMAL, "ns"),
    Column("value_susceptible", "Lifetime utility, susceptible", "utils", "Vs, as people expect it"),
    Column("realised_value_susceptible", "Realised lifetime utility, susceptible", "utils",
           "Vs on the path really taken", hindsight=True),
    Column("welfare_of_living", "Welfare of the living", "utils", "Σ Xj Vj, as people expect it"),
    Column("social_welfare", "Welfare, with the dead", "utils", "welfare_of_living plus D Vd"),
    NEW_INFECTIONS,
)
FIGURES = (
    Column("peak_hospitalised", "Peak in hospital", PEOPLE),
    Column("consumption_equivalent_loss", "Loss expected, in consumption", "%"),
    Column("realised_consumption_equivalent_loss", "Loss realised, in consumption", "%"),
)
# fmt: on
