"""The parameters, instruments and columns of `sir-macro`."""

from ...declarations import ECONOMY, NORMAL, Column, Instrument, Parameter

TYPES = {"s": "susceptible", "i": "infected", "r": "recovered"}

# fmt: off
PARAMETERS = (
    Parameter("initial_infected", 0.001, "(0, 0.5]", "ε", "share", "infected in week 0"),
    Parameter("death_rate", 7 * 0.005 / 18, "[0, 1)", "πd", "per week", "chance that an infected person dies"),
    Parameter("recovery_rate", 7 * 0.995 / 18, "(0, 1)", "πr", "per week", "chance of recovering"),
    Parameter("congestion", 0.0, "[0, inf)", "κ", "per week", "adds κ I² to the death rate"),
    Parameter("productivity", 58000 / 52 / 28, "(0, inf)", "A", "goods an hour", "output of a healthy worker"),
    Parameter("infected_productivity", 0.8, "(0, 1]", "φ", "ratio", "output of the infected, relative to A"),
    Parameter("labour_disutility", 1 / 28**2, "(0, inf)", "θ", "utils per hour²", "sets normal hours to 1/√θ"),
    Parameter("annual_discount_rate", 0.04, "(0, 1)", "1 − β^52", "per year", "rate of time preference"),
    Parameter("transmission_consumption", 7.840842437e-8, "[0, inf)", "π1", "per good²",
              "infection while consuming", fitted=True),
    Parameter("transmission_work", 1.244216522e-4, "[0, inf)", "π2", "per hour²",
              "infection while working", fitted=True),
    Parameter("transmission_other", 0.3901863014, "[0, inf)", "π3", "per week",
              "infection in other ways", fitted=True),
    Parameter("vaccine_probability", 0.0, "[0, 1]", "δv", "per week", "chance that a vaccine is found"),
    Parameter("treatment_probability", 0.0, "[0, 1]", "δc", "per week", "chance that a cure is found"),
)
INSTRUMENTS = (
    Instrument("consumption_tax", 0.0, "(-1, inf)", "μ", "Consumption tax",
               "containment, as a tax that is rebated in a lump sum", binds_planner=False),
)
COLUMNS = (
    *ECONOMY,
    *(Column(f"consumption_{who}", f"Consumption, {who}", NORMAL, f"c{j}") for j, who in TYPES.items()),
    *(Column(f"labour_{who}", f"Hours, {who}", NORMAL, f"n{j}") for j, who in TYPES.items()),
    *(Column(f"tax_{who}", f"Decentralising tax, {who}", "% of earnings",
             "with lump-sum transfers, it makes this type choose this path") for who in TYPES.values()),
    *(Column(f"value_{who}", f"Lifetime utility, {who}", "utils", f"U{j}") for j, who in TYPES.items()),
)
# fmt: on
