"""Readers that turn users' files into the cells table."""
