"""Wacek's one-year policyholder deficit for underwriting, reserves and stocks."""

from rrvar.models.interface import Model
from rrvar.models.trials import from_estimate
from rrvar.models.wacek.forecast import forecast
from rrvar.models.wacek.lines import fit
from rrvar.models.wacek.stocks import exhibits
from rrvar.models.wacek.valuation import estimate

MODEL = Model(
    name="wacek",
    title="Wacek",
    measures="The one-year change in a statistical estimate of ultimate: the average of paid and "
    "reported chain ladder and Bornhuetter–Ferguson.",
    forecast=forecast,
    fit=fit,
    horizons=(1,),
    exhibits=exhibits,
    estimate=estimate,
    position=from_estimate(estimate),
    own_triangles=lambda _: ("paid", "reported"),
)
