"""The parameters, instruments and columns of `risk-groups`."""

import datetime

from ...declarations import NEW_INFECTIONS, PEOPLE, Column, Instrument, Parameter, placement, switch

DAYS = "days of consumption"

# fmt: off
PARAMETERS = (
    *placement(66.87e6, datetime.date(2020, 2, 18)),
    Parameter("initial_infected", 38 / 66.87e6, "(0, 0.5]", "I0", "share", "infected on day 0", fitted=True),
    Parameter("transmission_rate", 0.5, "[0, 3]", "β", "per day", "infections per case at full contact",
              varies=True, decisive=True),
    Parameter("recovery_rate", 1 / 4.5, "(0, 2]", "σ", "per day", "rate of ceasing to be infectious", varies=True),
    Parameter("annual_discount_rate", 0.05, "(0, 1]", "365 ξ", "per year", "rate of time preference"),
    Parameter("high_risk_share", 0.1828, "[0, 1]", "ρ", "share", "people who can die of the disease", fitted=True,
              decisive=True),
    Parameter("death_delay", 17.0, "[0, 365]", "ψ", "days", "from infection to death", structural=True,
              comparable=True),
    Parameter("base_fatality", 0.1974, "(0, 1)", "θ0", "probability",
              "high-risk fatality with empty hospitals, as of the day of infection", fitted=True, varies=True,
              decisive=True),
    Parameter("congestion", 1091332.0, "[0, 1e9]", "k", "per share",
              "how fast fatality rises with high-risk infections", fitted=True, varies=True),
    Parameter("max_fatality", 0.4333, "(0, 1]", "p̄", "probability",
              "high-risk fatality with full hospitals, as of the day of infection", fitted=True, varies=True),
    Parameter("logistic_midpoint", 9.4e-8, "[0, 1]", "x", "share",
              "high-risk infections at which logistic fatality is p̄/2", fitted=True, varies=True),
    Parameter("death_cost", 108.0, "[0, inf)", "K̄", DAYS, "cost of dying, beyond the life lost"),
    Parameter("flow_cost_low", 0.0025, "[0, inf)", "−φL", "consumption a day",
              "lasting cost of infection at low risk", fitted=True),
    Parameter("flow_cost_high", 2.9925, "[0, inf)", "−φH", "consumption a day",
              "lasting cost of infection at high risk", fitted=True, decisive=True),
    Parameter("fixed_distancing", 0.0, "[0, 1]", "δ", "share of contacts",
              "everyone's distancing in the mechanical problem", comparable=True),
    switch("fatality_curve", ("power", "logistic"), "how fatality rises with infections"),
    switch("composition", ("fixed", "tracked"), "whether the high-risk share of S and I can drift from ρ"),
    switch("ending", ("vaccine", "herd-immunity"), "what an optimiser may count on at the horizon",
           comparable=True),
)
INSTRUMENTS = (
    Instrument("min_distancing", 0.0, "[0, 1]", "m", "Required distancing",
               "contacts that everyone must give up, the infectious too", "% of contacts"),
    Instrument("max_distancing", 0.7, "[0, 1]", "M", "Ceiling on distancing",
               "contacts that anyone can give up; the rest are essential", "% of contacts"),
)
COLUMNS = (
    Column("committed_deaths", "Deaths, with those to come", PEOPLE, "Λ, counted on the day of infection",
           kind="total"),
    Column("distancing_low", "Distancing, low risk", "% of contacts", "δL"),
    Column("distancing_high", "Distancing, high risk", "% of contacts", "δH"),
    Column("infection_cost_low", "Cost of infection, low risk", DAYS, "KL"),
    Column("infection_cost_high", "Cost of infection, high risk", DAYS, "KH, if survived"),
    Column("contact_rate", "Contacts of the susceptible", "% of normal", "γ"),
    Column("fatality", "Fatality, high risk", "% of infections", "F"),
    NEW_INFECTIONS,
)
# fmt: on
