"""The parameters of the paper and of the slides, both for private auto liability."""

from itertools import groupby
from operator import itemgetter

import numpy as np

from rrvar.models.conway.distributions import (
    MONTHS,
    STORED_PROBABILITIES,
    decay_rows,
    from_stored,
    strata,
)
from rrvar.models.conway.forms import POOLED, Row
from rrvar.models.conway.settings import ConwaySettings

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
#: The slides' example of the scaled form: by the age at which a step starts, β₀ and β₁. The minus
#: signs are lost in print, and only with them do the slides' own expected changes follow.
SLIDES_STEPS = {
    2: (-0.35, 1.10),
    3: (-0.32, 1.06),
    4: (-0.10, 1.03),
    5: (-0.07, 1.02),
    6: (-0.02, 1.01),
    7: (-0.03, 1.00),
    8: (-0.04, 1.00),
    9: (-0.02, 1.00),
    10: (-0.01, 1.00),
}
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


def slides_rows(fitted: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """A fit of the scaled form, cut down to private auto and given the slides' coefficients.

    The slides have no errors, so the fitted ones stay. They are centred, so that a step's mean is
    the slides' expected change.
    """
    line = LINE if any(row["line"] == LINE for row in fitted["lines"]) else POOLED
    rows = {
        name: [row | {"line": LINE} for row in table if row.get("line", line) == line]
        for name, table in fitted.items()
    }
    rows["lines"][0]["calibration"] = "slides"
    curve = next(row for row in rows["decay"] if row["quantity"] == "scale")
    key = {"line": LINE, "segment": curve["segment"]}
    own = {row["age"]: row for row in rows["steps"]}
    rows["steps"] = []
    for age, (intercept, slope) in SLIDES_STEPS.items():
        late = curve["level"] * np.exp(MONTHS * age * curve["rate"])
        errors = {name: own.get(age, {}).get(name) for name in ("observations", "kurtosis")}
        errors["scale"] = own[age]["scale"] if age in own else late
        terms = {"intercept": intercept, "slope": slope, "size_term": 0.0, "size_exponent": 0.0}
        rows["steps"].append(key | errors | terms | {"age": age, "source": "slides"})
    rows["decay"] = [key | row for row in decay_rows(rows["steps"])]
    for _, shape in groupby(rows.get("errors", ()), itemgetter("age")):
        points = list(shape)
        quantiles = from_stored(STORED_PROBABILITIES, np.array([p["error"] for p in points]))
        mean = strata(quantiles, np.array([0.0, 1.0]))[0]
        for point in points:
            point["error"] -= mean
    return rows


def _assumed_first_step(curves: list[Row]) -> tuple[float, float, float]:
    """A t whose mean and standard deviation are the decay curves' values at 12 months."""
    at_12 = {row["quantity"]: row["level"] * np.exp(12 * row["rate"]) for row in curves}
    scale = at_12["scale"] * np.sqrt(1 - 2 / FIRST_STEP_DEGREES)
    return at_12["intercept"], scale, FIRST_STEP_DEGREES
