"""The parameters, instruments and columns of `seir-demand`."""

from ...declarations import NORMAL, PEOPLE, Column, Free, Instrument, Parameter

# fmt: off
PARAMETERS = (
    Parameter("initial_exposed", 3.5e-7, "(0, 0.1]", "e0", "share", "infected on day 0"),
    Parameter("transmission_rate", 1.27273, "(0, 20]", "β0", "per day", "infections per case at full utilisation",
              varies=True, decisive=True),
    Parameter("incubation_rate", 1 / 7, "(0, 1]", "σ", "per day", "rate of becoming infectious", varies=True),
    Parameter("recovery_rate", 1 / 7, "(0, 1]", "γ", "per day", "rate of ceasing to be infectious", varies=True),
    Parameter("case_fatality", 335141 / 19.3e6, "[0, 1]", "μ", "probability", "chance that an infection kills",
              varies=True, decisive=True),
    Parameter("normal_utilisation", 0.33, "(0, 1]", "ū", "ratio", "output over capital, before the epidemic"),
    Parameter("adjustment_speed", 0.2, "(0, 3]", "δ", "per day", "pull of utilisation back to normal", varies=True),
    Parameter("demand_sensitivity", 2.5, "[0, 100]", "α", "per day", "fall in demand per share infected",
              varies=True, decisive=True),
    Parameter("wage_drift", 1 / 3, "(0, 2]", "η", "per day", "growth of the wage share at no activity"),
    Parameter("wage_cyclicality", 0.25, "(0, 2]", "θ", "per day", "pull of activity on the wage share"),
    Parameter("wage_damping", 0.68175, "(0, 4]", "φ", "per day", "mean reversion of the wage share"),
    Parameter("insurance_scale", 0.05, "[0, inf)", "θ0", "per day", "size of unemployment insurance"),
    Parameter("insurance_exponent", 1.1, "[0, 2]", "p", "", "how fast insurance rises as activity falls"),
    Parameter("insurance_slope", 0.0, "[0, inf)", "θ1", "per day", "linear rise of insurance in a slump"),
    Parameter("contact_exponent", 1.0, "[1, 2]", "k", "", "how contacts rise with utilisation"),
    Parameter("distancing_slope", 0.0, "[0, inf)", "λ1", "", "distancing that comes with a slump, at most 1/ū"),
    Parameter("latent_stage", True, "", "", "", "false for SIR in place of SEIR", kind="flag"),
    Parameter("depletion", True, "", "", "", "false to keep everyone susceptible; with SIR, the 2D model",
              kind="flag"),
    Parameter("trigger_cap", 1.0, "(0, 1]", "", "ratio", "the rule's ceiling on output; 1 is no rule", rule=True),
    Parameter("trigger_on", 0.01, "[0, 1)", "", "share", "infected when the rule locks down", rule=True,
              usual=Free(0.001, 0.02)),
    Parameter("trigger_off", 0.0001, "(0, 1)", "", "share", "infected when the rule reopens", rule=True,
              usual=Free(1e-7, 5e-4)),
    Parameter("trigger_r", 0.0, "[0, inf)", "", "", "least r_effective for the rule to act", rule=True),
    Parameter("trigger_hold", True, "", "", "", "false to cut output once and not hold it down", kind="flag",
              rule=True),
    Parameter("annual_discount_rate", 0.04, "[0, inf)", "ρ", "per year", "our rate of time preference"),
    Parameter("value_of_life", 40.0, "[0, inf)", "V", "years of output per head", "our cost of a death",
              decisive=True),
    Parameter("wage_weight", 0.0, "[0, inf)", "χ", "", "our weight on the wage share, beside output"),
    Parameter("distancing_cost", 0.0, "[0, inf)", "κ", "output a day", "our cost of mandated distancing"),
    Parameter("min_cap", 0.2, "(0, 1)", "", "ratio", "the lowest activity_cap that an optimiser sets by default",
              rule=True),
)
INSTRUMENTS = (
    Instrument("activity_cap", 1.0, "(0, 1]", "c", "Cap on activity",
               "a ceiling on output that is set by date", "% of normal output"),
    Instrument("mandated_distancing", 0.0, "[0, 1]", "d", "Mandated distancing",
               "contacts given up at normal activity", "% of contacts"),
    Instrument("unemployment_insurance", 0.0, "[0, 1]", "b", "Unemployment insurance",
               "1 if fully in force, and 0 if absent", "% in force"),
    Instrument("fatality_multiplier", 1.0, "[0, inf)", "f", "Fatality", "case fatality, relative to μ",
               "times the usual fatality"),
)
COLUMNS = (
    Column("exposed", "Exposed", PEOPLE, "e, who are not yet infectious"),
    Column("daily_deaths", "Daily deaths", "% of population a day", kind="flow"),
    Column("output", "Output", NORMAL, "y = u/ū"),
    Column("utilisation", "Utilisation", "output over capital", "u"),
    Column("wage_share", "Wage share", "% of income", "ω"),
    Column("r_simple", "Simple reproduction number", "infections per case", "β/γ"),
    Column("in_lockdown", "In lockdown", "", "1 while the rule's ceiling is in force"),
    Column("lockdown_days", "Days in lockdown", "days", "days so far under the rule's ceiling", kind="total"),
)
FIGURES = (
    Column("lockdowns", "Lockdowns by the rule", "times"),
    Column("lockdown_days", "Days in them", "days"),
    Column("endemic_infected", "Steady state: infected", PEOPLE),
    Column("endemic_utilisation", "Steady state: utilisation", ""),
    Column("cycle_days", "Cycle around it, days", "days"),
)
# fmt: on
