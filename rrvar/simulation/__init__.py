"""Runs any model over books and measures its trials."""
