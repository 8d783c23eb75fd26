"""The parameters, instruments and columns of `distancing-macro`."""

from ...declarations import ECONOMY, NEW_INFECTIONS, PEOPLE, Column, Instrument, Parameter, placement, switch

INCOME = "% of pre-epidemic income"

# fmt: off
PARAMETERS = (
    *placement(330e6),
    Parameter("initial_infected", 50 / 330e6, "(0, 0.5]", "I0", "share", "infected in week 0"),
    Parameter("transmission_rate", 0.86, "[0, inf)", "β", "per week", "infections per case at full contact",
              varies=True, decisive=True),
    Parameter("death_rate", 0.091, "[0, 1)", "ι", "per week", "chance that a sick person dies", fitted=True,
              varies=True, decisive=True),
    Parameter("recovery_rate", 7 / 18 - 0.091, "(0, 1)", "γ", "per week", "chance of recovering untreated",
              varies=True),
    Parameter("treated_recovery_rate", 0.63, "(0, 1)", "ψ", "per week", "chance of recovering in treatment",
              varies=True),
    Parameter("treated_infectivity", 0.055, "[0, 1]", "ε", "ratio", "infectiousness of the treated", varies=True),
    Parameter("distancing_efficacy", 1.0, "(0, 1]", "a", "ratio", "risk removed by a unit of distancing",
              varies=True, decisive=True),
    Parameter("vaccine_delivery", 1.0, "[0, 1]", "", "share", "vaccinations promised that take place",
              comparable=True, varies=True),
    Parameter("annual_discount_rate", 0.04, "(0, 1)", "1 − ρ^52", "per year", "rate of time preference"),
    Parameter("risk_aversion", 2.0, "(0, 20]", "σ", "", "curvature of utility in consumption"),
    Parameter("inverse_frisch", 1.0, "(0, 20]", "θ", "", "curvature of the disutility of work"),
    Parameter("productivity", 24.0, "(0, inf)", "A", "goods", "output of a unit of work"),
    Parameter("sick_time", 0.1, "[0, 1]", "Ls", "units of work", "working time that the sick lose"),
    Parameter("death_utility", 0.0, "(-inf, inf)", "Ud", "utils", "lifetime utility of the dead", decisive=True),
    switch("perceived_risk", ("paper", "prevalence"),
           "whether people fear infection always, or in step with the epidemic", comparable=True),
    switch("lockdown_budget", ("stock", "flow"),
           "whether the tax pays for all who are locked down, or only for that week's"),
)
INSTRUMENTS = (
    Instrument("lockdown_rate", 0.0, "[0, 1]", "α", "Lockdown rate",
               "share of the living who are locked down each week, for good", "% a week", delayed=True),
    Instrument("treatment_share", 0.0, "[0, 1]", "ω", "Treatment", "share of new cases that are treated",
               "% of new cases"),
    Instrument("vaccination_rate", 0.0, "[0, 1)", "v", "Vaccination",
               "share of the susceptible who are promised a vaccine each week", "% a week"),
)
COLUMNS = (
    *ECONOMY,
    Column("treated", "In treatment", PEOPLE, "H, who are not counted in infected"),
    Column("vaccinated", "Vaccinated", PEOPLE, "V"),
    Column("locked_down", "Locked down", PEOPLE, "K"),
    Column("distancing", "Voluntary distancing", "% of contacts", "χ, the contacts given up when a = 1"),
    Column("tax", "Lump-sum tax", INCOME, "M"),
    Column("transfer", "Transfer to the locked down", INCOME, "CL"),
    Column("value_susceptible", "Lifetime utility, susceptible", "utils", "V1, as people perceive it"),
    Column("value_infected", "Lifetime utility, infected", "utils", "V0, as people perceive it"),
    Column("aggregate_welfare", "Aggregate welfare", "utils",
           "the lifetime utility of all who are alive that week, as they perceive it"),
    NEW_INFECTIONS,
)
# fmt: on
