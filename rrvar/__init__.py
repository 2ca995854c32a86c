"""Reserve-risk value at risk from Schedule P filings."""

from rrvar.privacy import switch_off_telemetry

__version__ = "0.1.0"

switch_off_telemetry()
