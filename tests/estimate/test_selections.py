"""A made-up book of five years, with each kind of selection worked by hand or by a peer."""

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrvar.errors import InputError
from rrvar.estimate.selections import Selection, as_csv, read_selections, rolled_forward
from rrvar.models.indicated.valuation import valuation_of
from rrvar.tables.schema import CELLS, conform
from rrvar.triangles.panel import known_at
from tests.estimate.test_estimate import INDUSTRY

TABLES = {
    "indicated_patterns": pl.DataFrame(INDUSTRY.columns()),
    "indicated_fit": pl.DataFrame({"basis": ["both", "paid", "reported"], "failure": None}),
}
FILED = {
    "paid": [[100, 260, 390, 450, 470], [120, 300, 430, 520], [125, 350, 520], [150, 420], [190]],
    "reported": [
        [400, 470, 500, 505, 506],
        [430, 520, 580, 600],
        [500, 640, 700],
        [610, 760],
        [720],
    ],
    "closed_claims": [[40, 72, 90, 97, 100], [45, 78, 99, 108], [48, 88, 109], [55, 97], [63]],
    "reported_claims": [
        [90, 99, 102, 103, 103],
        [96, 107, 111, 112],
        [104, 114, 118],
        [108, 120],
        [115],
    ],
}
PREMIUM = [700.0, 760.0, 850.0, 930.0, 1050.0]
LADDER = "average,,,,,volume", "tail,,,,,1.05"


def panel(volume="premium", without=()):
    rows = [
        {"accident_year": 2003 + year, "age": age + 1, volume: PREMIUM[year], "is_prior": False}
        | {name: float(FILED[name][year][age]) for name in FILED if name not in without}
        for year in range(5)
        for age in range(5 - year)
    ]
    cells = pl.DataFrame(rows).with_columns(company=pl.lit("A"), line=pl.lit("auto"))
    return known_at(conform(cells, dict.fromkeys(cells.columns, pl.Float64) | CELLS), 2007)


@pytest.fixture
def read(tmp_path):
    def selections(*rows):
        lines = ["kind,triangle,accident_year,age,valuation,value,reason"]
        (tmp_path / "s.csv").write_text("\n".join(lines + [f"{row},Why" for row in rows]))
        return read_selections(tmp_path / "s.csv")

    return selections


@pytest.fixture
def value(read):
    return lambda *rows, **book: valuation_of(TABLES, panel(**book), read(*rows))


@pytest.mark.parametrize(
    ("rows", "factor"),
    [
        (["average,,,,,volume"], 1330 / 495),
        (["average,,,,,Volume 2"], 770 / 275),
        (["average,,,,,simple"], (2.6 + 2.5 + 2.8 + 2.8) / 4),
        (["average,paid,,1,,medial", "average,,,,,simple"], (2.6 + 2.8) / 2),
        (["average,,,,,volume", "exclude,paid,2004,1,,"], 1030 / 375),
        (["average,,,,,volume", "exclude,reported,2004,,,"], 1330 / 495),
        (["average,,,,,volume 2", "exclude,,,,2007,"], 2.8),
        (["average,,,,,volume", "factor,paid,,1,,3"], 3),
        (["to_ultimate,paid,,1,,6", "to_ultimate,paid,,2,,1.5"], 4),
    ],
)
def test_the_first_paid_factor_is_as_selected(value, rows, factor):
    developing = value(*rows).found.to_ultimate[0, 0]
    assert developing[0] / developing[1] == pytest.approx(factor)


def test_younger_factors_lead_to_a_benchmark_and_older_ones_to_the_tail(value):
    found = value(*LADDER, "to_ultimate,paid,,2,,2", "method,paid,,,,chain_ladder")
    by_hand = [190 * 1330 / 495 * 2, 840, 520 * 970 / 820 * 470 / 450 * 1.05]
    assert found.ultimate[0, :5] == pytest.approx([*by_hand, 520 * 470 / 450 * 1.05, 470 * 1.05])
    assert found.reasonable[:, 0, 0] == pytest.approx(by_hand[0])


def test_a_large_loss_is_added_back_undeveloped(value):
    rows = "large_loss,reported,2006,2,,100", "method,reported,,,,chain_ladder"
    found = value("average,,,,,volume 1", "to_ultimate,,,2,,1.5", *rows)
    assert found.ultimate[0, :2] == pytest.approx([720 * 660 / 610 * 1.5, 660 * 1.5 + 100])


def test_the_expected_loss_is_at_each_years_own_cost_and_rates(value):
    rows = (
        "loss_ratio,,,,,80%",
        "trend,,,,,0.1",
        "rate_level,,2006,,,1.05",
        "loss_ratio,,2005,,,0.9",
    )
    found = value(*rows, "method,,,,,expected_loss")
    assert found.ultimate[0, :3] == pytest.approx([840, 0.8 * 930 * 1.05 / 1.1, 765])
    a_head = value("loss_ratio,,,,,800", "method,,,,,expected_loss", volume="exposure")
    assert a_head.ultimate[0, 0] == pytest.approx(840)


def test_a_years_own_methods_replace_the_books_and_the_default_takes_what_is_left(value):
    base = "loss_ratio,,,,,0.8", "to_ultimate,paid,,1,,5", "to_ultimate,paid,,2,,2"
    default = value(*base).ultimate[0]
    halves = "method,paid,2007,,,chain_ladder", "method,,2007,,,expected_loss"
    found = value(*base, "method,paid,,,,chain_ladder 0.25", *halves, "ultimate,,2005,,,600")
    assert found.ultimate[0, :3] == pytest.approx([895, 210 + 0.75 * default[1], 600])
    assert found.reasonable[:, 0, 0] == pytest.approx([840, 950])


@pytest.mark.parametrize(
    ("rows", "peer"),
    [
        (
            ["method,paid,,,,bornhuetter_ferguson", "loss_ratio,,,,,0.8"],
            [496.67, 573.59, 675.82, 774.53, 866.34],
        ),
        (["method,paid,,,,cape_cod"], [496.11, 572.48, 672.58, 767.15, 852.27]),
        (["method,paid,,,,cape_cod", "trend,,,,,0.05"], [494.09, 570.84, 675.21, 790.79, 932.73]),
        (
            ["method,reported,,,,chain_ladder", "restate,,,,,case", "trend,,,,,5%"],
            [531.3, 564.93, 606.0, 643.74, 705.12],
        ),
        (
            ["method,paid,,,,chain_ladder", "restate,,,,,settlement"],
            [493.5, 551.4, 611.59, 671.04, 732.27],
        ),
    ],
)
def test_it_agrees_with_chainladder_python(value, rows, peer):
    """The figures are those of its version 0.10.1, which trends by days and not whole years."""
    assert value(*LADDER, *rows).ultimate[0, 4::-1] == pytest.approx(peer, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["tial,,,,,1"], "row 2: its kind"),
        (["tail,,,,,1", "factor,,,,,1.1"], "row 3: factor needs its age"),
        (["trend,,,,,5"], "row 2: its value"),
        (["margin,,,,,5%"], "row 2: its value"),
        (["rate_level,,2005,,,+15%"], "row 2: its value"),
        (["tail,,,,,15%"], "row 2: its value"),
        (["tail,,,,,105"], "row 2: its value"),
        (["trend,,,,,under 5%"], "row 2: its value"),
        (["tail,,,,,"], "row 2: its value"),
        (["average,,,,,volume 2.5"], "row 2: its value"),
        (["tail,,2005,,,1"], "takes no accident_year"),
        (["tail,,,,,1", "tail,,,,,1.1"], "row 3: it contradicts or repeats row 2"),
        (["average,paid,,,,simple", "average,,,1,,volume"], "row 3: it contradicts"),
        (["tail,,,,,1", "to_ultimate,,,5,,1.1"], "row 3: it contradicts row 2"),
        (["method,,,,,cape_cod 0.6", "method,,,,,chain_ladder 0.6"], "row 3: with row 2"),
        (["large_loss,,2006,1,,200"], "row 2: that takes out more than is paid at age 1"),
        (["restate,,,,,case"], "row 2: restating case needs"),
        (["loss_ratio,,,,,70"], "Give 70% as 0.7"),
    ],
)
def test_an_unsound_selection_is_refused_by_row(value, rows, cause):
    with pytest.raises(InputError, match=cause):
        value(*rows)


def test_a_last_row_without_a_reason_is_refused_and_not_taken_for_a_remark(tmp_path):
    (tmp_path / "s.csv").write_text("Picks\nKind;Value;Reason\nTail;1,05;Slow\nAverage;simple;\n")
    with pytest.raises(InputError, match="csv, row 4: it has no reason"):
        read_selections(tmp_path / "s.csv")


@pytest.mark.parametrize(
    ("kind", "text", "number"),
    [
        ("trend", "\N{MINUS SIGN}2%", -0.02),
        ("method", "Cape Cod 0,5", 0.5),
        ("method", "Bornhuetter-Ferguson (50%)", 0.5),
    ],
)
def test_a_value_is_read_as_people_type_it(kind, text, number):
    assert Selection(kind=kind, value=text, reason="Why").number == number


def test_a_second_sheet_of_selections_is_not_passed_over(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["kind", "value", "reason"])
        sheet.append(["tail", 1.05, "Why"])
    book.save(tmp_path / "s.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read_selections(tmp_path / "s.xlsx")


def test_a_row_whose_year_leaves_the_triangle_is_only_offered(read):
    leaving = "exclude,,1998,,,", "exclude,,,3,2001,", "exclude,,,,1999,", "margin,,,,1998,9"
    made = read(*leaving, "exclude,,1999,,,", "exclude,,,,2000,", "margin,,,,1999,9")
    assert rolled_forward(made, 2007, leaving=1998) == (made[4:], made[:4])


@settings(max_examples=15)
@given(st.text('=+-@",;é a', max_size=8), st.floats(0.5, 50))
def test_what_is_written_is_read_back(tmp_path_factory, words, factor):
    made = [Selection(kind="tail", value=f"{factor:.3f}", reason=f"{words}why".strip(), by="Me")]
    (path := tmp_path_factory.mktemp("s") / "s.csv").write_text(as_csv(made), encoding="utf-8")
    [again] = read_selections(path)
    assert (again.reason, again.by, again.number) == (made[0].reason, "Me", made[0].number)


def test_rules_roll_forward_and_picked_figures_are_only_offered(read):
    made = read(*LADDER, "margin,,,,,50", "factor,,,1,,2", "ultimate,,2007,,,900")
    rolling, offered = rolled_forward(made, 2007)
    assert rolling[:2] == made[:2] and rolling[2].valuation == 2007 and offered == made[3:]
