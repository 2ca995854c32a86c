"""Labels to meaning. The vocabulary is in tables, one row for a word."""
