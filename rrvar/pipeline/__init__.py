"""The seven stages, the one runner, and the plans and workers that it runs them with."""
