"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "Social activity by people who do not know whether they are infected"
