"""Conway & McCluskey's model of booked estimates, and the slides' scaled form of it."""

from functools import partial

from rrvar.models.conway import correlate, fit, forecast
from rrvar.models.conway.forms import PAPER, SCALED, Form
from rrvar.models.interface import Model


def _model(form: Form, title: str) -> Model:
    return Model(
        name=form.name,
        title=title,
        measures="The change in the booked ultimate, learned from how the industry's moved.",
        forecast=partial(forecast.forecast, form),
        fit=partial(fit.fit, form),
        correlate=partial(correlate.correlate, form),
    )


MODEL = _model(PAPER, "Conway & McCluskey")
SCALED_MODEL = _model(SCALED, "Conway & McCluskey, scaled")
