"""The out-of-time test: refit at past year-ends and score against what happened."""
