"""The parameters, instruments and columns of the outbreak model."""

from ...declarations import NORMAL, PEOPLE, Column, Instrument, Parameter, placement
from ...economy import by_group

AGES = ("young", "middle", "old")
BED_FOR_EVERYONE = 1000.0
_CONTACTS = {"young": (1, 0.45, 0.15), "middle": (0.92, 0.6, 0.2), "old": (0.45, 0.3, 0.45)}


def _by_age(parameter: Parameter, *defaults: float) -> tuple[Parameter, ...]:
    return by_group(parameter, dict(zip(AGES, map(float, defaults), strict=True)))


# fmt: off
PARAMETERS = (
    *placement(population=67e6),
    Parameter("r0", 2.5, "[0, 20]", "R0", "infections per case", "with everyone susceptible and normal activity",
              varies=True, decisive=True),
    Parameter("transmission_multiplier", 1.0, "[0, 10]", "m", "ratio", "scales transmission: variants, seasons",
              varies=True),
    Parameter("fatality", 0.01, "[0, 1)", "f", "share",
              "deaths per infection, if all ages are infected alike and all have a bed", varies=True,
              decisive=True),
    Parameter("infectious_days", 7.0, "[1, inf)", "1/γ", "days", "mean time for which a case infects others",
              varies=True),
    Parameter("hospital_days", 12.0, "[1, inf)", "1/η", "days", "mean stay in hospital", varies=True),
    Parameter("initial_infected", 1e-4, "(0, 0.5]", "I0", "share", "of each group, infected on day 0"),
    Parameter("initial_immune", 0.0, "[0, 1)", "", "share", "of each group, immune on day 0"),
    Parameter("imported", 1e-7, "[0, 0.01]", "ι", "per day", "chance of infection from abroad", varies=True),
    Parameter("waning_rate", 0.0, "[0, 1]", "ω", "per day", "chance of losing immunity", varies=True),
    Parameter("vaccine_day", 300, "[0, inf)", "", "day", "when vaccination starts", kind="whole", comparable=True,
              priced_by="dose_cost", decisive=True),
    Parameter("vaccine_efficacy", 0.9, "[0, 1]", "e", "share", "doses that make a susceptible person immune",
              varies=True),
    *_by_age(Parameter("vaccination_rate", 0, "[0, 0.5]", "v", "per day", "doses per head", comparable=True,
                       varies=True, priced_by="dose_cost"), 0.005, 0.005, 0.005),
    *_by_age(Parameter("share", 0, "(0, 1)", "N", "share", "share of the population"), 0.55, 0.27, 0.18),
    *_by_age(Parameter("relative_fatality", 0, "[0, inf)", "", "", "fatality, up to a common factor", varies=True),
             0.0004, 0.006, 0.05),
    *_by_age(Parameter("hospital_fatality", 0, "(0, 1]", "d", "share", "stays in hospital that end in death",
                       varies=True), 0.04, 0.11, 0.29),
    *(parameter for age, row in _CONTACTS.items() for parameter in _by_age(
        Parameter(f"contacts_{age}", 0, "[0, inf)", "c", "", f"relative contacts of the {age} with this group",
                  varies=True), *row)),
    *_by_age(Parameter("years_left", 0, "[0, inf)", "", "years", "years of life lost in a death"), 45, 24, 9),
    Parameter("life_year_value", 2.0, "[0, inf)", "", "years of consumption", "what a year of life is worth",
              decisive=True),
    Parameter("illness_cost", 0.02, "[0, inf)", "", "years of consumption", "cost of having been infected",
              varies=True),
    Parameter("activity_value", 1.0, "(0, inf)", "ψ", "", "scales the utility of activity"),
    Parameter("annual_discount_rate", 0.03, "(0, 1]", "ρ", "per year", "rate of time preference"),
    *_by_age(Parameter("earnings_share", 0, "[0, 1]", "", "share", "share of normal output"), 0.55, 0.40, 0.05),
    Parameter("output_exposure", 0.5, "[0, 1]", "θ", "ratio", "% fall in output for a 1% fall in activity"),
    Parameter("latent_days", 0.0, "[0, inf)", "1/σ", "days", "mean time before a case is infectious; 0 for none",
              varies=True),
    Parameter("hospital_beds", BED_FOR_EVERYONE, "[0, 1000]", "B", "per 1,000 people",
              "beds for this disease; by default they never run out", comparable=True, varies=True, decisive=True,
              capacity_of="hospitalised"),
    Parameter("overload_odds", 2.0, "[1, inf)", "κ", "ratio", "multiplies the odds of death without a bed",
              varies=True),
    Parameter("school_contacts", 0.2, "[0, 1]", "", "share", "contacts among the young that are at school",
              varies=True),
    Parameter("pupils", 0.3, "[0, 1]", "", "share", "of the young, at school"),
    Parameter("school_year_value", 0.5, "[0, inf)", "", "years of consumption",
              "what a pupil loses for each year that school is shut", varies=True),
    Parameter("isolation_cost", 0.3, "[0, inf)", "k", "", "isolation of x costs everyone k x² of their consumption",
              varies=True),
    Parameter("dose_cost", 0.0, "[0, inf)", "", "years of consumption", "the cost of a dose", varies=True),
)
_LOCKDOWN = Instrument("lockdown", 0.0, "[0, 0.8]", "L", "Lockdown",
                       "the fall in activity that it would cause if nobody were afraid", binds_planner=False)
INSTRUMENTS = (
    _LOCKDOWN,
    *by_group(_LOCKDOWN, AGES),
    Instrument("school_closure", 0.0, "[0, 1]", "s", "School closure", "the share of schools that are shut"),
    Instrument("isolation", 0.0, "[0, 0.6]", "x", "Testing and isolation",
               "the share of transmission that testing, tracing and isolation prevent"),
)
COLUMNS = (
    Column("hospitalised", "In hospital", PEOPLE),
    Column("activity", "Activity", NORMAL, "the mean, of those outside hospital"),
    *by_group(Column("activity", "Activity", NORMAL, "a"), AGES),
    Column("output", "Output", NORMAL, "reported only: it is no part of welfare"),
    Column("new_infections", "New infections a day", PEOPLE, kind="flow"),
    Column("admissions", "Hospital admissions a day", PEOPLE, "with a bed or without", kind="flow"),
    Column("doses", "Doses a day", PEOPLE, kind="flow"),
    Column("life_years_lost", "Cumulative years of life lost", "years per head", kind="total"),
)
FIGURES = (Column("peak_hospitalised", "Peak in hospital", PEOPLE),)
# fmt: on
