"""The pages of `rrvar serve`: from an upload to an audited run, and the runs afterwards.

They share a process with Prefect's API, so whatever reads a table is left to a worker.
"""
