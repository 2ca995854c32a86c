import numpy as np

from rrvar.models.interface import Forecast, Model
from rrvar.stats.streams import stream


def forecast(job):
    spread = job.settings.flat.spread
    shock = stream(job.settings.seed, "flat").standard_normal(job.settings.trials)
    for reserve in job.position.reserve:
        paths = (spread * reserve[None, :, None] * shock).astype(np.float32)
        yield Forecast(paths, details={"flat_spreads": {"spread": [spread]}})


MODEL = Model("flat", "Flat", "A normal change in proportion to reserve.", forecast, horizons=(1,))
