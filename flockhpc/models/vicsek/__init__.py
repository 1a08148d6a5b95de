"""The Vicsek model. `model` has its equations."""
