"""Three published cumulative triangles, oldest year first, and jobs built from such rows."""

import polars as pl

from rrvar.models.interface import Job
from rrvar.settings import Settings
from rrvar.tables.schema import CELLS, conform
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of

AS_OF = 2007

# Reinsurance Association of America; Taylor & Ashe (1983); Merz & Wüthrich (2008).
# fmt: off
RAA = [
    [5012, 8269, 10907, 11805, 13539, 16181, 18009, 18608, 18662, 18834],
    [106, 4285, 5396, 10666, 13782, 15599, 15496, 16169, 16704],
    [3410, 8992, 13873, 16141, 18735, 22214, 22863, 23466],
    [5655, 11555, 15766, 21266, 23425, 26083, 27067],
    [1092, 9565, 15836, 22169, 25955, 26180],
    [1513, 6445, 11702, 12935, 15852],
    [557, 4020, 10946, 12314],
    [1351, 6947, 13112],
    [3133, 5395],
    [2063],
]
TAYLOR_ASHE = [
    [357848, 1124788, 1735330, 2218270, 2745596, 3319994, 3466336, 3606286, 3833515, 3901463],
    [352118, 1236139, 2170033, 3353322, 3799067, 4120063, 4647867, 4914039, 5339085],
    [290507, 1292306, 2218525, 3235179, 3985995, 4132918, 4628910, 4909315],
    [310608, 1418858, 2195047, 3757447, 4029929, 4381982, 4588268],
    [443160, 1136350, 2128333, 2897821, 3402672, 3873311],
    [396132, 1333217, 2180715, 2985752, 3691712],
    [440832, 1288463, 2419861, 3483130],
    [359480, 1421128, 2864498],
    [376686, 1363294],
    [344014],
]
MERZ_WUTHRICH = [
    [2202584, 3210449, 3468122, 3545070, 3621627, 3644636, 3669012, 3674511, 3678633],
    [2350650, 3553023, 3783846, 3840067, 3865187, 3878744, 3898281, 3902425],
    [2321885, 3424190, 3700876, 3798198, 3854755, 3878993, 3898825],
    [2171487, 3165274, 3395841, 3466453, 3515703, 3548422],
    [2140328, 3157079, 3399262, 3500520, 3585812],
    [2290664, 3338197, 3550332, 3641036],
    [2148216, 3219775, 3428335],
    [2143728, 3158581],
    [2144738],
]
# fmt: on


def cells_of(rows, company="1", line="a"):
    """Paid is `rows`, reported twice that and the booked ultimate three times. None is a hole."""
    cells = [
        (AS_OF - len(rows) + 1 + year, age, float(paid))
        for year, row in enumerate(rows)
        for age, paid in enumerate(row, start=1)
        if paid is not None
    ]
    frame = pl.DataFrame(cells, schema=["accident_year", "age", "paid"], orient="row")
    named = frame.with_columns(
        company=pl.lit(company),
        line=pl.lit(line),
        is_prior=False,
        ultimate=3 * pl.col("paid"),
        bulk="paid",
    )
    return conform(named, CELLS)


def job_of(cells, **settings):
    panel = known_at(cells, AS_OF)
    return Job({}, panel, position_of(panel), Settings(**settings))
