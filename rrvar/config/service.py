"""Settings of the service."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import field_validator

from rrvar.config.base import Group, report_setting

WEB_ADDRESS = r"^https?://[^\s/]+(/\S*)?$"


class ServiceSettings(Group):
    """The address, schedule, inbox, webhook and rules of the service. None changes a result."""

    host: str = report_setting("127.0.0.1", "Address to listen on.")
    port: int = report_setting(4200, "Port to listen on; 0 takes any free one.", ge=0, le=65535)
    public_url: str | None = report_setting(
        None,
        "Where browsers reach the service, if a proxy stands in front: https://…",
        pattern=WEB_ADDRESS,
    )
    name: str = report_setting(
        "",
        "Prefix of the deployments' names, for several homes on one Prefect server: "
        "letters, digits, - and _.",
        pattern=r"^[A-Za-z0-9_-]*$",
    )
    # Annual statements are due on 1 March; a fortnight lets the data vendors deliver them.
    schedule: str = report_setting(
        "0 6 15 3 *", "When to recalibrate, as cron: minute, hour, day, month, weekday."
    )
    timezone: str = report_setting("UTC", "Time zone of the schedule, such as America/New_York.")
    inbox: str | None = report_setting(
        None, "Folder of new statements; by default `inbox` in the home."
    )
    webhook: str | None = report_setting(
        None,
        "A web address, told when a run or its validation fails, or filings are overdue.",
        pattern=WEB_ADDRESS,
    )
    # Each run uses every core, so more than two at once only adds memory.
    concurrent_runs: int = report_setting(
        2, "Runs that the service carries out at once.", ge=1, le=64
    )
    # A loss run of a million rows is about 100 MB as text.
    upload_megabytes: int = report_setting(
        200, "Most that one assessment's uploaded files may hold.", ge=1, le=100_000
    )
    second_person: bool | None = report_setting(
        None,
        "Whether a run's approver must be someone other than its author. The home's ledger keeps "
        "the choice until it is set again, so it binds `rrvar approve` too.",
    )

    @property
    def upload_bytes(self) -> int:
        return self.upload_megabytes * 1_000_000

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return name if name == "UTC" else ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("give an IANA time zone, such as America/New_York") from None
