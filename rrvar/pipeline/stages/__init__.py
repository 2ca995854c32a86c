"""The seven stages as plain functions from tables to tables."""
