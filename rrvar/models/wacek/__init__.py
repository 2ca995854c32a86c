"""Wacek's one-year policyholder deficit for underwriting, reserves and stocks."""
