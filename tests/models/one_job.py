"""Runs a model on hand-made cells, as the papers' examples do."""

from rrvar.papers.running import Outcome, cells_of, run_job

__all__ = ["Outcome", "cells_of", "run_job"]
