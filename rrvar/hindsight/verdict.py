"""Turns a slice's scores into a plain verdict."""

from collections.abc import Mapping
from math import sqrt

PROMISED = 0.005
#: With fewer cases than this, even a model that is breached ten times too often may show none.
FEWEST_CASES = 60
#: A small slice's interval is too wide to rule anything out, so three times the promised rate
#: fails by itself, once it rests on this many breaches.
WORST_RATE, FEWEST_BREACHES = 0.015, 3
#: More than this share inside the central 90% is capital that the outcomes never called on.
WIDEST_CENTRAL = 0.95
#: Percentiles this far from uniform misplace the middle by a tenth of the distribution.
WORST_KS = 0.10
#: The 5% point of the Kolmogorov distribution, for slices too small to hold to WORST_KS.
KS_CRITICAL = 1.36

FAILS = "fails"
UNTESTED = "too few cases"


def verdict(score: Mapping[str, float]) -> tuple[str, str]:
    """The verdict's code and its sentence."""
    cases = int(score["cases"])
    refused = f" It refused {score['refused']:,.0f} more." if score["refused"] else ""
    if not cases:
        return UNTESTED, f"The model forecast none of the {score['refused']:,.0f} cases."
    rate, low, high = (score[f"breach_rate{end}"] for end in ("", "_low", "_high"))
    record = (
        f"{round(rate * cases):,} of {cases:,} outcomes passed the 99.5% quantile "
        f"({rate:.2%}; 95% interval {low:.2%} to {high:.2%}), where 0.5% should.{refused}"
    )
    if low > PROMISED or (rate > WORST_RATE and round(rate * cases) >= FEWEST_BREACHES):
        return FAILS, f"The 99.5% did not hold: {record}"
    if cases < FEWEST_CASES:
        return UNTESTED, f"Too few cases to judge: {record}"
    held = "The 99.5% held" + (" within sampling error" if rate > PROMISED else "")
    noise = 2 * sqrt(0.9 * 0.1 / cases)
    if score["central_90"] > max(WIDEST_CENTRAL, 0.9 + noise):
        inside = f"{score['central_90']:.0%} of outcomes fell in the central 90%"
        return "too wide", f"{held}, but the forecasts were too wide ({inside}): {record}"
    if score["ks"] > max(WORST_KS, KS_CRITICAL / sqrt(cases)):
        shape = f"the middle of the forecasts was misplaced (KS {score['ks']:.2f})"
        return "off-centre", f"{held}, but {shape}: {record}"
    return "holds", f"{held}: {record}"
