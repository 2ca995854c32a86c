"""Random books, and writers that lay one out in words drawn from a broad vocabulary.

Some of the words are unknown to the readers on purpose. A writer returns its rows, the measures
that they hold, and the options that a user would give.
"""

import calendar
from dataclasses import dataclass

WORDS = {
    "year": "Accident Year;AY;accident_year;Loss Year;Origin;Acc. Yr;AccidentYear;Year of Loss;"
    "Occurrence Year;origin_period;Injury Year;Vintage",
    "age": "Age;Dev Lag;development_lag;Maturity;DevYear;Development Period;dev;Stage",
    "valuation": "Valuation Date;As Of;eval_date;Evaluation;Snapshot Date;Valued At;Cut-off",
    "paid": "Paid;Paid Losses;Cumulative Paid;paid_to_date;Net Paid Claims;CumPaid;Payments;"
    "Paid Loss & ALAE;Total Paid;Losses Paid;PAID_AMT;Claims paid, net of reinsurance;Disbursed",
    "reported": "Reported;Reported Losses;Case Incurred;reported_loss;Incurred excl. IBNR;"
    "Paid + Case;Rptd Claims;Total Incurred;Incurred;Net Reported Loss and DCC;Known Cost",
    "case": "Case Reserves;Outstanding;Case O/S;case_reserve;OSLR;Case Outstanding;Open Estimate",
    "ultimate": "Ultimate;Ultimate Losses;Booked Ultimate;ult_loss;Incurred incl. IBNR;"
    "Net Ultimate;Carried Ultimate;Estimated Ultimate Claims;Final View",
    "selected": "Selected Ultimate;Ultimate;Booked Ult;Carried Ultimate Loss;Current Ultimate;Pick",
    "loss": "Loss;Indemnity;Losses",
    "defence": "ALAE;Expense;DCC;Defense Costs;Allocated Expenses;LAE;Loss Adjustment Expenses",
    "gross": "Gross;Direct & Assumed;gross of reinsurance;Before Reinsurance",
    "net": "Net;net of reinsurance;Retained",
    "division": "State;Region;Territory;Coverage Type;Branch;Peril;Desk",
    "claim": "Claim Number;claim_id;Claim #;ClaimNo;Claim Ref;File No;Dossier",
    "loss date": "Date of Loss;loss_date;Accident Date;DOL;Occurrence Date;Injury Date",
    "paid date": "Payment Date;Transaction Date;Check Date;paid_date;Date Paid;Posting Date",
    "noise": "Claim Count;Paid Severity;Loss Ratio;Exposure;Reported Claim Counts;Paid LDF",
}
DATES = ["{y}-{m:02}-{d:02}", "{m}/{d}/{y}", "{d:02}.{m:02}.{y}", "{d} {b} {y}", "{y}{m:02}{d:02}"]
ORDINALS = ["One", "Two", "Three", "Four", "Five", "Six", "Seven"]


@dataclass
class Book:
    """`cells` has paid, reported and ultimate by accident year and age, in multiples of 12."""

    random: object
    years: range
    cells: dict

    def word(self, kind):
        return self.random.choice(WORDS[kind].split(";"))

    def dater(self):
        form = self.random.choice(DATES)
        return lambda y, m=12, d=31: form.format(y=y, m=m, d=d, b=calendar.month_abbr[m])

    def at(self, measure, year, age):
        return self.cells.get((year, age), {}).get(measure)

    def latest(self, measure, year):
        return self.at(measure, year, self.years[-1] - year + 1)

    @property
    def ages(self):
        return range(1, len(self.years) + 1)

    def triangle(self, measure, share=1, corner=None):
        rows = [
            [y, *(v and v * share for v in (self.at(measure, y, a) for a in self.ages))]
            for y in self.years
        ]
        return [[corner or "Accident Year", *(12 * age for age in self.ages)], *rows]


def random_book(random):
    last = random.randint(1999, 2024)
    years, cells = range(last - random.randint(3, 6), last + 1), {}
    for year in years:
        size, slow = random.uniform(300, 3000), random.uniform(0.6, 0.8)
        for age in range(1, last - year + 2):
            amounts = {"paid": 1 - slow**age, "reported": 1 - (slow - 0.2) ** age}
            amounts["ultimate"] = 1 + random.uniform(0.01, 0.05)
            cells[year, age] = {name: 12 * round(size * share) for name, share in amounts.items()}
    return Book(random, years, cells)


def shuffled(book, header, rows):
    order = book.random.sample(range(len(header)), len(header))
    return [[row[i] for i in order] for row in [header, *book.random.sample(rows, len(rows))]]


def claims_alone(book):
    measures = book.random.choice([["paid"], ["reported"], ["paid", "reported"], ["paid", "case"]])
    header = [book.word("year"), book.word("age"), book.word("noise"), *map(book.word, measures)]
    rows = [
        [y, a, 40 + a, *((c | {"case": c["reported"] - c["paid"]})[m] for m in measures)]
        for (y, a), c in book.cells.items()
    ]
    return shuffled(book, header, rows), [m.replace("case", "reported") for m in measures], {}


def components(book):
    form = book.random.choice(["{} {}", "{1} {0}", "{}_{}", "{} - {}"])
    parts = {book.word("loss"): 5, book.word("defence"): 1}
    if book.random.random() < 0.5:
        parts = {"Indemnity": 3, "Medical": 2, book.word("defence"): 1}
    labels = {form.format("Paid", part): sixths for part, sixths in parts.items()}
    labels |= book.random.choice([{}, {"Total Paid": 6}, {"Paid ULAE": 1}, {"Salvage Paid": 1}])
    header = [book.word("year"), book.word("age"), book.word("ultimate"), *labels]
    rows = [
        [y, a, c["ultimate"], *(c["paid"] * n // 6 for n in labels.values())]
        for (y, a), c in book.cells.items()
    ]
    return shuffled(book, header, rows), ["paid", "ultimate"], {}


def bases(book):
    shares = {book.word("gross"): 1.5, book.random.choice([book.word("net"), "Ceded"]): 1}
    shares = {basis: 0.5 if basis == "Ceded" else share for basis, share in shares.items()}
    measures, rows = ["paid", "ultimate"], []
    if (form := book.random.randrange(3)) == 0:
        header = [book.word("year"), "Age", *(f"{m} {b}" for b in shares for m in measures)]
        rows = [
            [y, a, *(c[m] * s for s in shares.values() for m in measures)]
            for (y, a), c in book.cells.items()
        ]
        return shuffled(book, header, rows), measures, {}
    if form == 1:
        header = [book.word("year"), "Age", book.random.choice(["Basis", "RI", "View"]), *measures]
        rows = [
            [y, a, b, *(c[m] * s for m in measures)]
            for (y, a), c in book.cells.items()
            for b, s in shares.items()
        ]
        return shuffled(book, header, rows), measures, {}
    for basis, share in shares.items():
        rows += [[basis], *(row for m in measures for row in [[m], *book.triangle(m, share), []])]
    return rows, measures, {}


def divisions(book):
    shares = {"North": 1, "South": 1, "West": 4} | book.random.choice([{}, {"Total": 6}, {"US": 6}])
    header = [book.word(kind) for kind in ("year", "age", "division", "paid", "ultimate")]
    rows = [
        [y, a, name, c["paid"] * n // 6, c["ultimate"] * n // 6]
        for (y, a), c in book.cells.items()
        for name, n in shares.items()
    ]
    return shuffled(book, header, rows), ["paid", "ultimate"], {}


def loss_runs(book):
    """Three equal claims a year, whose status changes."""
    date = book.dater()
    kinds = ("claim", "loss date", "valuation", "paid", "case")
    rows = [
        [
            f"K{y}-{k}",
            date(y, 4 * k, 13 + k),
            date(y + a - 1),
            c["paid"] // 3,
            (c["reported"] - c["paid"]) // 3,
            "Open" if a < 3 else "Closed",
        ]
        for (y, a), c in book.cells.items()
        for k in (1, 2, 3)
    ]
    return shuffled(book, [*map(book.word, kinds), "Status"], rows), ["paid", "reported"], {}


def transactions(book):
    """Each year's payment is made in two equal halves on one day."""
    date = book.dater()
    amount = book.random.choice(["Amount", "Paid", "Payment Amount", "Paid Loss"])
    header = [book.word("claim"), book.word("loss date"), book.word("paid date"), amount]
    rows = [
        [
            y,
            date(y, 3, 14),
            date(y + a - 1, 12, 20),
            (c["paid"] - (book.at("paid", y, a - 1) or 0)) // 2,
        ]
        for (y, a), c in book.cells.items()
    ]
    return shuffled(book, header, 2 * rows), ["paid"], {"measure": "paid"}


def accident_quarters(book):
    label = book.random.choice(["{y}Q{q}", "Q{q} {y}", "{y}-{first:02}-01", "{y}-{last:02}"])
    step, start = book.random.choice([(3, 3), (1, 1), (1, 0)])
    count, rows = 4 * len(book.years), []
    for index in range(count):
        year, quarter = book.years[index // 4], index % 4 + 1
        ages = ((quarter + lag - 1) // 4 + 1 for lag in range(count - index))
        name = label.format(y=year, q=quarter, first=3 * quarter - 2, last=3 * quarter)
        rows.append([name, *(book.at("paid", year, age) // 4 for age in ages)])
    corner = book.random.choice(["Accident Quarter", "Origin", "AQ", None])
    header = [corner, *(start + step * lag for lag in range(count))]
    return [[book.word("paid")], header, *rows], ["paid"], {}


def named_years(book):
    """Fiscal, underwriting and numbered years."""
    corner, label = book.random.choice(
        [
            ("Fiscal Year", "FY{1}"),
            ("Policy Period", "7/1/{0} - 6/30/{1}"),
            ("Year", "{0}/{2:02}"),
            ("Program Year", "{0}-{1}"),
            ("Years ending September 30", "{1}"),
            ("Year beginning 1 April", "{0}"),
            ("Underwriting Year", "{1}"),
            ("Origin", "{3}"),
            (None, "{3}"),
        ]
    )
    header, *rows = book.triangle("paid")
    rows = [[label.format(y - 1, y, y % 100, y - book.years[0] + 1), *rest] for y, *rest in rows]
    return [[book.word("paid")], [corner, *header[1:]], *rows], ["paid"], {"as_of": book.years[-1]}


def review(book):
    """Two triangles, a table of link ratios, and today's ultimates."""
    rows = [[book.word("paid")], *book.triangle("paid"), [], [book.word("reported")]]
    header, *reported = book.triangle("reported")
    ultimates = [[y, book.latest("ultimate", y)] for y in book.years]
    if book.random.random() < 0.5:
        rows += [
            [*header, book.word("selected")],
            *([*r, u[1]] for r, u in zip(reported, ultimates, strict=True)),
        ]
    else:
        rows += [header, *reported, [], [book.word("year"), book.word("selected")], *ultimates]
    links = [
        [
            y,
            *(
                round(book.at("paid", y, a + 1) / book.at("paid", y, a), 4)
                for a in book.ages
                if book.at("paid", y, a + 1)
            ),
        ]
        for y in book.years[:-1]
    ]
    rows += [[], [book.random.choice(["Paid", "Paid link ratios", None])], header[:-1], *links]
    return rows, ["paid", "reported", "latest ultimate"], {}


def one_diagonal(book):
    when = book.random.choice(["as of {}", "at {}", "valued at {}", "- evaluation date: {}"])
    title = "Reserve summary " + when.format(book.dater()(book.years[-1]))
    header = [book.word(kind) for kind in ("year", "paid", "reported", "selected")]
    rows = [[y, *(book.latest(m, y) for m in ("paid", "reported", "ultimate"))] for y in book.years]
    rows = (
        [header, *rows]
        if book.random.random() < 0.7
        else [*map(list, zip(header, *rows, strict=True))]
    )
    return [[title], *rows], ["latest paid", "latest reported", "latest ultimate"], {}


def years_across(book):
    later = ["At end of accident year", *(f"{n} year{'s' * (n != 'One')} later" for n in ORDINALS)]
    labels = book.random.choice(
        [later, [12 * a for a in book.ages], [f"Dev {a}" for a in book.ages]]
    )
    rows = []
    for measure in ("ultimate", "paid"):
        rows += [[book.word(measure)], [book.random.choice(["Accident year", None]), *book.years]]
        rows += [[labels[a - 1], *(book.at(measure, y, a) for y in book.years)] for a in book.ages]
    return rows, ["paid", "ultimate"], {}


def annual_report(book):
    """A 10-K's tables: as printed, with cells for the dollar signs, or with the blanks lost."""
    form, rows = book.random.randrange(3), [["($ in thousands)"]]
    titles = {
        "ultimate": "Incurred losses and allocated loss adjustment expenses, net of reinsurance",
        "paid": "Cumulative paid losses and allocated loss adjustment expenses, net of reinsurance",
    }
    for measure, title in titles.items():
        years = [c for y in book.years for c in ([y, None] if form == 1 else [y])]
        rows += [[title], [None, "(Unaudited)"], ["Accident Year", *years]]
        for year in book.years:
            texts = [(v := book.at(measure, year, at - year + 1)) and f"{v:,}" for at in book.years]
            signed = [c for text in texts for c in ("$" if year == book.years[0] else None, text)]
            rows.append([year, *[texts, signed, filter(None, texts)][form]])
        rows.append([None, "Total", "$", f"{sum(book.latest(measure, y) for y in book.years):,}"])
    earlier = book.random.choice(["All outstanding liabilities before {}", "Reserves prior to {}"])
    return [*rows, [earlier.format(book.years[0]), "$", 77]], ["paid", "ultimate", "prior"], {}


WRITERS = [
    *(claims_alone, components, bases, divisions, loss_runs, transactions, accident_quarters),
    *(named_years, review, one_diagonal, years_across, annual_report),
]
