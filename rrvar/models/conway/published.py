"""Conway & McCluskey's parameters: private auto liability, initial reserves from $10 million."""

import numpy as np

from rrvar.models.conway.decay import decay_rows
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.tables import Row

LINE = "ppauto"
SIZE_THRESHOLD = 10_000.0

#: Section 5.2: by the age at which a step starts, β₀, β₁ and the standard error.
STEPS = {
    2: (-0.0100, 1.1803, 0.0453),
    3: (-0.0043, 1.0986, 0.0305),
    4: (-0.0038, 1.0558, 0.0216),
    5: (-0.0032, 1.0164, 0.0148),
    6: (-0.0035, 0.9865, 0.0122),
    7: (-0.0017, 1.0000, 0.0078),
    8: (-0.0010, 1.0000, 0.0071),
    9: (-0.0008, 1.0000, 0.0064),
}
#: Section 5.6.
MIXING_WEIGHT = 0.3
#: Section 5.7: accident year 2006's initial reserve ÷ its initial ultimate.
RESERVE_SHARE = 37_101_198 / 62_784_420

#: Not printed. These round to all 55 correlations of section 5.5, and extend them to 21 ages.
LOGIT = (0.007, -0.085, -0.487)
#: Not in the paper. These are the slides' figures, from a later fit to the same line.
CALENDAR_CORRELATIONS = (0.411, 0.260, 0.168, 0.117, 0.093, 0.070, 0.058, 0.055, 0.042)
#: Not published anywhere. An assumption: the fewest whole degrees that leave a finite kurtosis.
FIRST_STEP_DEGREES = 5.0


def fit_rows(options: ConwaySettings) -> dict[str, list[Row]]:
    key = {"line": LINE, "segment": "large", "source": "published", "size_exponent": 0.0}
    steps = [
        {**key, "age": age, "intercept": b0, "slope": b1, "size_term": 0.0, "scale": se}
        for age, (b0, b1, se) in STEPS.items()
    ]
    curves = decay_rows(steps)
    location, scale, degrees = options.published_first_step or _assumed_first_step(curves)
    first_step = {
        **key,
        "source": "override" if options.published_first_step else "assumed",
        "location": location,
        "scale": scale,
        "degrees_of_freedom": degrees,
    }
    line = {
        "line": LINE,
        "calibration": "published",
        "estimator": "least_squares",
        "size_threshold": SIZE_THRESHOLD,
        "smallest_reserve": options.smallest_reserve,
        "reserve_share": RESERVE_SHARE,
    }
    return {
        "lines": [line],
        "steps": steps,
        "first_step": [first_step],
        "decay": [key | curve for curve in curves],
    }


def _assumed_first_step(curves: list[Row]) -> tuple[float, float, float]:
    """A t whose mean and standard deviation are the decay curves' values at 12 months."""
    at_12 = {row["quantity"]: row["level"] * np.exp(12 * row["rate"]) for row in curves}
    scale = at_12["scale"] * np.sqrt(1 - 2 / FIRST_STEP_DEGREES)
    return at_12["intercept"], scale, FIRST_STEP_DEGREES
