"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "Voluntary distancing, treatment, vaccination and lockdown"
