"""Rehman & Klugman's model of the errors in a book's own past ultimates."""
