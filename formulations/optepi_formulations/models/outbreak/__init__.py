"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "An outbreak in three ages, with hospitals, a vaccine, variants and waning"
