"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "Spending that moves to safer goods"
