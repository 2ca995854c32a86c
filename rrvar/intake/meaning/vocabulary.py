"""The words of headers and titles. A new spelling is one more entry in one of these tables."""

import re

_YEAR = "(?:years?|yrs?)"
_CODE = "(?:code|id|number|no|num|nr|nbr|ref|reference|key)"
_COMPANY = "(?:company|co|insurer|carrier|(?:legal)?entity)"
_PART_OF_YEAR = f"(?:{_YEAR}?(?:month|mth|mon|mo|quarter|qtr|q|half(?:year)?)|ym|yq|period)"
_DATE = "(?:date|dt|day|time)"
_PERIOD = f"(?:{_YEAR}|{_PART_OF_YEAR}|{_DATE})"
_IN_UNITS = "(?:in)?(?:years?|yrs?|months?|mos?|mths?|quarters?|qtrs?)?"
_ACCIDENT = (
    "(?:accident|acc|acci?d|loss|incurred|incurral|occurr?ence|occ|origin|injury|incident|event)"
)
_COUNT = "(?:counts?|cnt|number|no)"
_FISCAL = "(?:(?:end|begin|start|commenc).*)?"
_VALUED = "(?:valuation|evaluation|eval|val|calendar|cal|asof|asat|snapshot|extract|observation)"
_PAID_ON = (
    "(?:payment|paid|pay|pmt|transaction|trans?|txn|trx|check|cheque|post(?:ing|ed)?|booking"
    "|accounting|settlement|movement|disbursement)"
)

#: Spellings without spaces. Of two headers for one field, the one listed earlier is used.
KEYS = (
    ("company", f"(?:naic|snl)?{_COMPANY}{_CODE}|naic{_CODE}?|code"),
    ("company_name", f"{_COMPANY}name"),
    ("company_name", "name"),
    (
        "entity",
        f"{_COMPANY}|syndicate{_CODE}?",
    ),  # a code or a name, whichever the table otherwise lacks
    ("group", f"(?:naic)?(?:group|gr|grp){_CODE}"),
    ("group_name", "(?:group|gr|grp)name"),
    ("group", "group"),
    ("line", "(?:schedulep|schp)?(?:lob|lines?(?:ofbusiness)?)(?:name)?|businessline"),
    ("line", "(?:reserving)?(?:class(?:ofbusiness)?|segment)|productline|sparte|branche|ramo"),
    ("line", "coverage"),
    ("accident_year", f"ay|(?:fiscal)?{_ACCIDENT}(?:fiscal)?{_YEAR}{_FISCAL}"),
    ("accident_year", f"{_YEAR}(?:inwhich.*incurred|of{_ACCIDENT})|(?:schaden|anfall)jahr"),
    ("accident_year", "(?:annee|exercice)?(?:de)?survenance|ano(?:de)?(?:oc[ou]rrencia|origen)"),
    ("accident_year", f"{_ACCIDENT}{_PART_OF_YEAR}{_FISCAL}|aq"),
    ("accident_year", f"{_ACCIDENT}{_DATE}|dateof{_ACCIDENT}|do[ila]"),
    ("accident_year", f"origin|origine|cohort{_PERIOD}?|periodstart(?:date)?|claim{_YEAR}"),
    ("accident_year", f"(?:policy|underwriting|uw|treaty|contract){_PERIOD}{_FISCAL}|uw?y|uw|py"),
    ("accident_year", f"{_YEAR}ofaccount|yoa|zeichnungsjahr"),
    ("accident_year", f"(?:report(?:ed)?|notification|notice){_YEAR}{_FISCAL}|ry"),
    ("accident_year", f"(?:program(?:me)?|fund|fiscal|plan){_YEAR}{_FISCAL}|fy"),
    ("accident_year", f"{_YEAR}|annee|ano"),
    ("valuation", f"{_VALUED}{_DATE}?(?:end)?|dateofe?valuation|stichtag"),
    ("valuation", f"{_VALUED}{_YEAR}(?:end)?"),
    ("valuation", "cy|yearend(?:ing|ed)?|e?valu(?:at)?ed(?:at|asof|on)?|kalenderjahr"),
    ("valuation", f"{_VALUED}{_PART_OF_YEAR}(?:end)?"),
    ("transaction", f"{_PAID_ON}{_DATE}|date(?:of)?{_PAID_ON}"),
    ("transaction", f"{_PAID_ON}{_PERIOD}"),
    ("age", f"(?:development|dev|payment)?(?:age|lag|maturity|delay){_IN_UNITS}|months"),
    ("age", "(?:months?|years?|quarters?)of(?:development|maturity)|ageatvaluation"),
    # An age or a valuation, as its values show.
    ("development", f"(?:development|devel|dev){_YEAR}|dy"),
    ("development", f"(?:development|devel|dev)(?:period|date|index|{_IN_UNITS})|dq"),
    ("development", "abwicklungsjahr|(?:annee)?(?:de)?developpement|(?:ano)?(?:de)?desarrollo"),
    ("statement_year", f"(?:annual)?(?:statement|filing)(?:{_YEAR}|date)?"),
    ("is_prior", "isprior|priorrow"),
    ("units", "units"),
    ("currency", "(?:reporting)?(?:currency|ccy|curr)(?:code)?|wahrung|devise|moneda"),
    ("claim", f"(?:claim|clm){_CODE}|claim"),
    ("claim", f"(?:file|occurrence|loss|case|claimant|incident){_CODE}"),
    ("exposure", "(?:earned)?(?:exposures?(?:units|base)?|payroll|population|vehicles|caryears)"),
    *(
        (
            f"{kind}_claims",
            f"(?:cumulative)?(?:{kind}(?:claims?)?{_COUNT}|{_COUNT}(?:of)?(?:{kind}claims|claims{kind}))",
        )
        for kind in ("open", "closed", "reported")
    ),
    ("open_claims", "openclaims"),
    ("closed_claims", "closedclaims"),
    ("measure", "measure|metric|variable|(?:data|loss|value|amount)type|item|(?:schedulep)?part"),
    ("measure", f"type|triangle|basis|{_PAID_ON}type"),
    ("value", "values?|amounts?|loss(?:es)?"),
)
#: What a header or title says the years are, if not accident years.
YEAR_BASES = {
    "underwriting": r"\b(?:policy|underwriting|uw|treaty|contract) ?(?:years?|yr|period|quarter"
    r"|month|date)|\b(?:uw?y|py|yoa|year of account|zeichnungsjahr)\b|^uw$",
    "report": r"\b(?:report(?:ed)?|notification|notice) ?(?:years?|yr|date|month|quarter)\b(?! end)"
    r"|^ry$",
    "accident": rf"\b{_ACCIDENT} ?{_PERIOD}|^ay$",
}
#: Columns whose values divide one book, so that their rows add up.
PLACES = re.compile(
    r"\b(?:states?|region|territory|province|country|county|zone|area|branch|office|location|site"
    r"|jurisdiction|policy|insured|claimant|claim|feature)\b"
)
#: The others may divide a book or name several, which is a question. None holds versions of one.
DIVIDING = re.compile(
    rf"{PLACES.pattern}|\b(?:division|department|dept|unit|coverage|cover|peril|cause|product"
    r"|program|programme|scheme|class|segment|subline|sub|channel|agent|agency|broker|member"
    r"|treaty|contract|account|portfolio)\b"
)
#: Columns that hold numbers and yet divide a book.
NUMBERED_DIVISIONS = re.compile(rf"\b(?:limit|deductible|layer|{_CODE})\b")
#: Columns whose values are rival versions of the same amounts, which never add up.
RIVAL = re.compile(
    r"\b(?:scenario|version|method|model|run|sim|simulation|trial|percentile|quantile|estimate"
    r"|view|source|draft|revision|basis|notes?|comments?|remarks?|index|row|unnamed|user|load"
    r"|actual|projected|forecast|budget|plan|before|after|original|revised|restated|adjusted|low"
    r"|high|unlimited|limited|capped|uncapped|discounted|undiscounted|nominal|cumulative"
    r"|incremental)\b"
)

#: Several words that mean one, tried in order before the words are looked up.
PHRASES = {
    r"reported at year end|years? in which.*?incurred|incurred years?": "",
    r"reserves? (?:review|study|analysis|report|summary|opinion|committee)": "",
    r"l (?:and )?(a?lae|dcce?)": r"loss and \1",
    r"best estimate (?:of )?(?:claims? )?(?:provisions?|reserves?|liabilit\w+)": "unpaid",
    r"(?:total of )?(?:ibnr|incurred but not reported)(?: \w+)? "
    r"(?:plus|and) expected dev.*": "ibnr",
    r"incurred but not enough (?:reported|reserved)": "ibner",
    r"incurred but not (?:yet )?reported": "ibnr",
    r"(?:net|gross) of (?:(?:anticipated|any|all) )?(?:salvage|subro\w*|s and s|recover\w+"
    r"|deductibles?|discount\w*|commissions?|sirs?|tax\w*)(?: (?:and )?(?:subro\w*"
    r"|recover\w+|received))*": "",
    r"(?:net of|after) (?:ceded )?(?:re ?insurance|ri|ceded)(?: recover\w+)?": "net",
    r"(?:gross of|before) (?:ceded )?(?:re ?insurance|ri|ceded)(?: recover\w+)?": "gross",
    r"(?:re ?insurance|reinsurers?|ri) (?:recover\w+|share)": "ceded",
    r"direct (?:and|plus) assumed": "gross",
    r"unallocated(?: \w+){0,2} expenses?|unallocated lae|adjusting (?:and )?other|a and o": "ulae",
    r"claims? handling(?: expenses?| costs?)?": "ulae",
    r"(?:allocated )?(?:loss|claims?) (?:adjustment |adj )?expenses?": "alae",
    r"(?:legal|attorneys?|adjusters?|experts?) fees": "alae",
    r"defen[cs]e (?:and )?cost containment": "alae",
    r"(?:non|not|nicht|no|niet) ?(?:a?cumul|kumul)\w*|decumul\w+"
    r"|(?:in|during) (?:the )?(?:year|period)\b(?! \d)": "incremental",
    r"(?:inception )?to date": "cumulative",
    r"(?:at |as at )?(?:(?:year|period) end|end of (?:the )?(?:year|period))": "",
    r"o s": "outstanding",
    r"bodily injury": "bi",
    r"property damage": "damage",
    r"medical only": "medical",
    r"(?:current|best|latest) estimate": "selected ultimate",
    r"estimates? of ((?:\w+ ){0,2})cumulative": r"\1 ultimate",
}
#: Each meaning's spellings. The first part of the table names the measure.
SYNONYMS = {
    "ultimate": "ultimates ultimate ult ultimo ultime endschaden",
    "incurred": "incurred incur incd inc aufwand schadenaufwand charge charges "
    "incurrido incurridos",
    "reported": "reported rptd rpt rep rept notified reportado reportados",
    "paid": "paid payments payment pmt pmts payout gezahlt zahlungen paye payes paiements "
    "reglements pagado pagados pagos pago pagato pagati betaald",
    "ibnr": "ibnr bulk ibnyr",
    "ibner": "ibner",
    "case": "case outstanding os osl oslr ocr rbns einzelreserve einzelreserven",
    "reserve": "reserves reserve rsv res reserven reserva reservas provision provisions",
    "unpaid": "unpaid",
    "premium": "premiums premium prem nep ep",
    "with": "including includes incl with plus",
    "without": "excluding excludes excl ex without",
    "cumulative": "cumulative cumul cum todate accumulated itd cumule cumules cumulee cumulees "
    "acumulado acumulados kumuliert kumulierte",
    "incremental": "incrementals incremental incr increment increments movement movements change",
    "net": "net retained netto",
    "gross": "gross brutto",
    "direct": "direct dir",
    "assumed": "assumed",
    "ceded": "ceded",
    "loss": "losses loss",
    "claims": "claims claim clm sinistres siniestros",
    "total": "total tot",
    "defence": "dcce dcc alae lae defense defence expenses expense exp allocated",
    "indemnity": "indemnity indem ind",
    "medical": "medical med",
    "legal": "legal",
    "injury": "bi",
    "damage": "damage",
    "other": "other",
    "pure": "pure",
    "adjusting": "ulae ao aoe unallocated",
    "recoveries": "salvage subrogation subro recovery recoveries recovered received",
    "booked": "booked carried selected held recorded final",
    "amount": "amounts amount amt value values montant monto",
    "": "estimated estimate earned and on of in cost costs containment triangle dollars current "
    "latest actual only sum for the liabilities balance transaction undiscounted "
    "unlimited nominal eoy eop closing ending",
}
MEANING = {word: meaning for meaning, spelt in SYNONYMS.items() for word in spelt.split()}
VOCABULARY = re.compile("|".join(sorted(MEANING, key=len, reverse=True)))
#: These have other senses in a sentence, so only a column's header is trusted with them.
HEADER_ONLY = {
    *("inc", "rep", "res", "ind", "med", "exp", "ao", "ex", "charge", "charges", "change"),
    *("legal", "bi", "damage", "other", "pure", "received", "total", "tot", "dir", "payout"),
}
#: A label with one of these is about something other than amounts of loss or earned premium.
COUNTS = re.compile(
    r"\b(?:counts?|cnt|(?:number|no|num|nbr) of(?! (?:month|quarter|year)s)|severit\w+|frequenc\w+"
    r"|average)\b"
)
RATIOS = re.compile(r"\b(?:(?<=loss )ratios?|factors?|link ratios?|age to age)\b")
NOT_AMOUNTS = re.compile(
    rf"{COUNTS.pattern}|\b(?:ratios?|factors?|[lc]dfs?|link|age to age|ata|percent\w*|pct"
    r"|patterns?|projected|projections?|written|residuals?|fitted|commissions?|dividends?)\b"
)
#: A header with one of these holds no amount of loss, whatever else it says.
NOT_LOSSES = re.compile(
    r"\b(?:dates?|dt|years?|yr|months?|lag|age|id|no|num|number|code|status|type|flag|rates?|lr"
    r"|description|cause|state|avg|closed|premiums?|prem|definition|exposures?|payroll"
    r"|population|limits?|deductibles?|policy|policies|zip|insured)\b"
)
#: A title with one of these is of losses that are not the book's as they stand.
ALTERED = re.compile(
    r"\b(?:limited to|capped|excess of|(?<!un)discounted|trended|on level|inflation adjusted"
    r"|expected|budget\w*|prior (?:review|quarter|valuation)|deductibles?|fees|bi|damage|legal"
    r"|re ?insurance|reinsurers?|ri|attritional|large (?:loss|claim)\w*|closed claims|open claims"
    r"|(?:excluding|excl|ex|without) (?:cat|large|asbestos)\w*)\b"
)
#: Where every table says one of these, it is only the book's name.
MAY_NAME_A_BOOK = {"bi", "damage", "legal", "reinsurance", "reinsurer", "ri"}
#: A row with this label in any column is not of what happened.
PROJECTED = re.compile(
    r"project(?:ed|ion)|forecast(?:ed)?|predict(?:ed|ion)|future|fitted|simulated"
)
#: A title with one of these and a measure is of other insurers' losses.
BENCHMARK = re.compile(r"\b(?:industry|benchmarks?|peers?|market)\b")
#: A sheet's name or a header with one of these belongs to one method's projection.
METHOD = re.compile(
    r"\b(?:[lc]dfs?|ldm|bf|bornhuetter|cape cod|chain ?ladder|method|development factors?)\b"
)
#: Words of titles and sheets' names that do not name a line of business.
GENERIC = re.compile(
    r"sheet\d*|data|table|part|schedule|input|export|tabelle\d*|feuil\d*|\d+\w?|\w|summary"
    r"|selections?|results?|exhibit|triangles|review|analysis|by|years?|ay|run|as|at|per|to|en"
    r"|development|months?|accident|ages?|maturity|workings?|ldm|bf|method|section|page"
    r"|counts?|number|open|closed|exposures?"
)
