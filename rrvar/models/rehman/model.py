"""Rehman & Klugman's model of the errors in a book's own past ultimates."""

from rrvar.models.interface import Model
from rrvar.models.rehman.checks import check_settings
from rrvar.models.rehman.company import exhibits
from rrvar.models.rehman.forecast import forecast
from rrvar.models.rehman.lines import fit

MODEL = Model(
    name="rehman",
    title="Rehman–Klugman",
    measures="The change in booked ultimate, from the book's own history of such changes.",
    forecast=forecast,
    fit=fit,
    exhibits=exhibits,
    check=check_settings,
    own_triangles=lambda _: ("booked",),
)
