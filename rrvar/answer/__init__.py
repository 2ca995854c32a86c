"""One answer for each book and company: joint trials, and their figures and cautions."""
