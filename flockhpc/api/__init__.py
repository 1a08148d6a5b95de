"""Simulating from Python: one flock with `Simulation`, or a sweep with `run`. See docs/python.md."""
