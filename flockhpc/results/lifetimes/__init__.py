"""Lifetimes in the results: their estimates, their pooling, their escape paths, and those of direct runs."""
