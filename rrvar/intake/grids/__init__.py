"""Step 1: bytes to grids of text, whatever the format and encoding."""
