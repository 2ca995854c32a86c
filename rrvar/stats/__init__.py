"""Quantiles, random draws and matrix repair. Nothing here knows of insurance."""
