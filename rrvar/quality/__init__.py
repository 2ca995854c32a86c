"""Screens that turn actuarial faults into findings."""
