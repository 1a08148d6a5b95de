"""Compiled building blocks. They know nothing of models, MPI or files."""
