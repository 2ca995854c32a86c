"""Step 3: labels to meaning. The vocabulary is in tables, one row for a word."""
