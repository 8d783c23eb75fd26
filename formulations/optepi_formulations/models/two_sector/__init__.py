"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "A core sector, missing workers and targeted lockdowns"
