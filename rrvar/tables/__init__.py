"""The columns of the shared tables, and how tables are put together from rows."""
