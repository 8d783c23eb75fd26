"""The parameters, instruments and columns of `two-sector`."""

from ...declarations import ECONOMY, NEW_INFECTIONS, NORMAL, PEOPLE, Column, Instrument, Parameter

GROUPS = {1: "core workers", 2: "other workers", 3: "non-workers"}
WORKERS = (1, 2)

# fmt: off
PARAMETERS = (
    Parameter("initial_infected", 0.003, "(0, 0.5]", "I0", "share", "infected on day 0, in each group",
              fitted=True),
    Parameter("transmission_rate", 0.2, "[0, 1]", "β", "per day", "infections per case at full contact",
              varies=True, decisive=True),
    Parameter("recovery_rate", 0.05, "(0, 1)", "γ", "per day", "chance of recovering", varies=True),
    Parameter("death_rate", 0.0, "[0, 1)", "ϖ", "per day", "chance that an infected person dies", varies=True),
    Parameter("lockdown_effectiveness", 1.0, "[0, 1]", "ϑ", "share", "contacts that the locked down give up",
              varies=True, decisive=True),
    Parameter("asymptomatic_share", 0.4, "[0, 1]", "ι", "share", "the infected who go on working", varies=True),
    Parameter("group_size_1", 0.25, "(0, 1)", "N1", "share", "workers in the core sector"),
    Parameter("group_size_2", 0.40, "(0, 1)", "N2", "share", "other workers"),
    Parameter("home_work_share_1", 0.15, "[0, 1]", "v1", "share", "core workers who can work from home"),
    Parameter("home_work_share_2", 0.40, "[0, 1]", "v2", "share", "other workers who can work from home"),
    Parameter("vaccine_month", None, "[0, inf)", "", "month", "when transmission stops", kind="whole",
              decisive=True),
    Parameter("tail_months", 240, "[1, 2400]", "", "months", "how long the economy runs on after the horizon",
              kind="whole"),
    Parameter("annual_discount_rate", 0.04, "(0, 1)", "12 (1 − θ)", "per year", "rate of time preference"),
    Parameter("depreciation", 0.1 / 12, "(0, 1)", "δ", "per month", "capital that wears out"),
    Parameter("habit", 0.6, "[0, 1)", "κ", "ratio", "weight of last month's consumption"),
    Parameter("utilisation_curvature", 0.001, "[0, 100]", "ν", "", "curvature of the cost of using capital"),
    Parameter("investment_floor", 0.0, "(-inf, 1)", "", "ratio", "least investment, relative to normal"),
    Parameter("capital_share", 0.3, "(0, 1)", "α", "share", "capital's share outside the core"),
    Parameter("core_share", 0.27, "[0, 1)", "w", "share", "the core's share of value added; 0 is one sector"),
    Parameter("minimum_scale", 0.5, "[0, 1)", "χ", "ratio", "core labour at which the core produces nothing",
              decisive=True),
    Parameter("substitution_elasticity", 1 / 3, "[0.02, inf)", "", "", "between core and other goods"),
    Parameter("lockdown_disutility", 0.001, "[0, inf)", "d", "utils a month", "our cost of being locked down"),
    Parameter("value_of_life", 0.0, "[0, inf)", "V", "utils", "our cost of a death, beyond the work lost"),
)
INSTRUMENTS = (
    Instrument("lockdown", 0.0, "[0, 1]", "s", "Lockdown, all groups", "share of every group that is locked down",
               "% of each group"),
    *(Instrument(f"lockdown_{j}", 0.0, "[0, 1]", f"s{j}", f"Lockdown, {who}",
                 f"further share of {who} that is locked down", "% of the group") for j, who in GROUPS.items()),
)
COLUMNS = (
    *ECONOMY,
    Column("infected_mean", "Infected, mean over the month", PEOPLE),
    Column("infected_max", "Infected, most in the month", PEOPLE),
    *(Column(f"infected_{j}", f"Infected {who}", PEOPLE, f"I{j}") for j, who in GROUPS.items()),
    Column("lockdown_share", "Share locked down", "% of population", "Σ Nj sj"),
    Column("labour_1", "Labour, core sector", NORMAL, "l1"),
    Column("labour_2", "Labour, other sector", NORMAL, "l2"),
    Column("value_added_1", "Value added, core sector", NORMAL, "y1; with one sector, output"),
    Column("value_added_2", "Value added, other sector", NORMAL, "y2"),
    Column("investment", "Investment", NORMAL, "i"),
    Column("capital", "Capital", NORMAL, "k, at the start of the month"),
    Column("utilisation", "Utilisation of capital", NORMAL, "u"),
    Column("irreversibility_multiplier", "Multiplier on the investment floor", "ratio to normal marginal utility",
           "μ"),
    NEW_INFECTIONS,
)
# fmt: on
