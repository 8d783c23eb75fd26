"""The model's title, kept here so that the models can be listed without importing Pyomo."""

TITLE = "Distancing by two mortality-risk groups"
