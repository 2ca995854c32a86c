"""Reserve risk given what a book's own filings show. See docs/models/conditional.md."""

from rrvar.models.conditional.calibrate import fit
from rrvar.models.conditional.forecast import forecast
from rrvar.models.interface import Model

MODEL = Model(
    name="conditional",
    title="Conditional",
    measures="The change in the booked ultimate, given the book's own history, its paid and "
    "reported indications and the state of the reserving cycle.",
    forecast=forecast,
    fit=fit,
)
