"""The vectorial network model. `model` has its equation."""
