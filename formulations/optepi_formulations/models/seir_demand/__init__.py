"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "An epidemic and demand-driven activity, with trigger lockdowns"
