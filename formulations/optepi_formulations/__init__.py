"""The economics: the models, and the pieces that they share."""
