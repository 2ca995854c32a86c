"""Triangles and the arithmetic on them that every model shares."""
