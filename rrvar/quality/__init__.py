"""Screens that turn actuarial faults into findings."""

from rrvar.quality.rules import examined, screen

__all__ = ["examined", "screen"]
