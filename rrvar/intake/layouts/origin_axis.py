"""A table's accident-year labels, read together."""

import re
from collections.abc import Mapping

from rrvar.intake.entries import Reading
from rrvar.intake.meaning.spelling import squashed
from rrvar.intake.meaning.time_labels import Origin, origin
from rrvar.intake.places import Place, quoted


def origins(
    rows: Mapping[str, int], header: str, place: Place, reading: Reading
) -> dict[str, Origin]:
    """The meaning of each label, given the row where it first appears."""
    read, months = {}, set()
    for label, row in rows.items():
        found = origin(label)
        if found is None:
            raise place.at(row).error(
                f"{quoted(label)} is not an accident year. Write four digits, or Prior."
            )
        months |= {found.month} - {None}
        if found.is_part or len(months) > 1 or months - {1, 12}:
            raise place.at(row).error(
                f"{quoted(label)} is part of a year, so the accident periods are half-yearly, "
                "quarterly, monthly or fiscal. Add them up to calendar accident years."
            )
        read[label] = found
    if re.match("policy|underwriting|uw|py", squashed(header)):
        message = (
            f"{quoted(header)} was read as the accident year. Such years develop later than the "
            "accident years on which the models are calibrated."
        )
        reading.log.warn("origin", "assumed", place, message)
    return read
