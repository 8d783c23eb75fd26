"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "The SIR-macro model: consumption, work and a containment tax"
