"""Phase transitions in flocks: the model of Dossetti, Sevilla and Kenkre (arXiv:0806.0882)."""

__version__ = "1.0.0"
