"""Gault, Llaguno & Lowe's structural simulation of inflation, reserve risk and pricing risk."""

from rrvar.models.interface import Model
from rrvar.models.structural.development import check
from rrvar.models.structural.exhibits import exhibits
from rrvar.models.structural.fit import fit
from rrvar.models.structural.forecast import estimate, forecast
from rrvar.models.structural.scenarios import HORIZONS
from rrvar.models.structural.settings import StructuralSettings
from rrvar.models.trials import from_estimate

MODEL = Model(
    name="structural",
    title="Gault, Llaguno & Lowe",
    measures="The change in the model's own inflation-adjusted estimate of ultimate losses, "
    "not in the booked one. Horizon 10 is the full run-off.",
    forecast=forecast,
    fit=fit,
    horizons=HORIZONS,
    exhibits=exhibits,
    estimate=estimate,
    position=from_estimate(estimate),
    check=check,
    own_triangles=lambda settings: (settings.of(StructuralSettings).basis,),
)
