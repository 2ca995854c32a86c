"""Gault, Llaguno & Lowe's structural simulation of inflation, reserve risk and pricing risk."""
