"""Rates of rare escapes by adaptive multilevel splitting. Nothing here knows of flocks."""
