"""The horizons that the model gives."""

import numpy as np

from rrvar.triangles.panel import LAST_AGE

#: The paper's two are the first and the last. The last is the run-off, however long it takes.
#: By year 9 every accident year has reached age 10.
HORIZONS: tuple[int, ...] = (1, 3, 5, 9, 10)
#: The years in which shocks arrive. The last stands for all the later ones too.
SHOCK_YEARS = LAST_AGE
#: (horizons, SHOCK_YEARS): 1 where the year has passed by the horizon.
PASSED = np.tri(SHOCK_YEARS)[np.array(HORIZONS) - 1]

EVERY_HORIZON = slice(None)
BOTH_ENDS = slice(None, None, len(HORIZONS) - 1)
RUN_OFF = slice(-1, None)
