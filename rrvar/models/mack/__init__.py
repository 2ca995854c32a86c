"""Mack's chain ladder, with the Merz–Wüthrich view of each horizon."""
