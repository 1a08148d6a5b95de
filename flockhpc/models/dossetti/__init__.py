"""The flock of Dossetti, Sevilla and Kenkre. `model` has its equations."""
