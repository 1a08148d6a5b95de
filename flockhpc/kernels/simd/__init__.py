"""Explicit vectors, and elementary functions that vectorise."""
