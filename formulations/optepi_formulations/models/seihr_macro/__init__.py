"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "An SEIHR economy with private distancing and uncertain policy"
