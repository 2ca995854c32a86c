"""Company capital from line results."""
