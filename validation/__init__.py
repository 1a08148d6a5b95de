"""The comparison with Dossetti, Sevilla and Kenkre, arXiv:0806.0882. docs/validation.md holds its results."""
