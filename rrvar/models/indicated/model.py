"""Reserve risk from the claims alone. See docs/models/indicated.md."""

from rrvar.models.indicated.calibrate import fit
from rrvar.models.indicated.forecast import forecast
from rrvar.models.indicated.valuation import estimate, position
from rrvar.models.interface import Model

MODEL = Model(
    name="indicated",
    title="Indicated",
    measures="The change in our own estimate of ultimate, which is made from paid, reported and "
    "premium alone. At one year it is Solvency II's claims development result.",
    forecast=forecast,
    fit=fit,
    estimate=estimate,
    position=position,
    claims_only=True,
    own_triangles=lambda _: ("paid", "reported"),
)
