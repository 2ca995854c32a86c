"""Screens that turn actuarial faults into findings."""

from rrvar.quality.rules import findings, screen

__all__ = ["findings", "screen"]
