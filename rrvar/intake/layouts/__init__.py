"""Step 2: grids to labelled amounts. Each layout has a reader, which scan.py lists."""
