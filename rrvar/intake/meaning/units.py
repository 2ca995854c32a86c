"""Units as titles and headers state them."""

import re
from functools import lru_cache

from rrvar.intake.meaning.spelling import plain

#: Whole units of the currency in one of each unit. "dollars" are whole units of any currency.
SIZES = {"dollars": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
SIZES |= {"lakhs": 1e5, "crores": 1e7, "hundreds": 1e2, "hundred millions": 1e8}
#: "($)" or "in USD" may name only the currency, so any other statement of units overrules it.
CURRENCY_ONLY = "currency"

#: ISO codes that are not also words or common abbreviations.
CODES = (
    "usd eur gbp cad chf aud nzd jpy cny rmb hkd sgd inr krw twd thb myr idr vnd pkr lkr bdt zar "
    "ngn kes ghs egp aed sar qar kwd ils sek nok dkk isk pln czk huf uah brl mxn clp ars bmd xof"
)
#: These are codes only in capitals.
WORDLIKE_CODES = re.compile(
    r"\b(?:PHP|TRY|RUB|COP|PEN|MAD|RON|BGN|BHD|OMR|JOD|TND|UGX|TZS|JMD|TTD)\b"
)
#: Other names of currencies. A bare dollar sign could be any of several.
CURRENCY_NAMES = {
    "USD": r"us ?\$|u\.?s\.? dollars?",
    "EUR": r"€|euros?",
    "GBP": r"£|(?:pounds? )?sterling",
    "CAD": r"ca?\$|cdn ?\$|canadian dollars?",
    "AUD": r"au?\$|australian dollars?",
    "NZD": r"nz ?\$|new zealand dollars?",
    "HKD": r"hk ?\$|hong kong dollars?",
    "SGD": r"s\$|singapore dollars?",
    "BRL": r"r\$|reais",
    "JPY": r"¥|yen",
    "CNY": r"yuan|renminbi",
    "INR": r"₹|rs\.?|(?:indian )?rupees?",
    "KRW": r"₩",
    "CHF": r"swiss francs?",
    "ZAR": r"south african rand|r'000",
}
_CODES = CODES.replace(" ", "|")
_NAMED = "|".join(CURRENCY_NAMES.values())
_MONEY = rf"(?:(?<![a-z])(?:{_CODES}|{_NAMED})(?![a-z]{{2}})|[$€£¥₹₩])"
_ALONE = r"(?<![\d,.])(?<!\d )"  # not the tail of "$250,000" or "$1 million"
_END = r"(?![a-z\d]|[,.]\d)"


def _word(unit: str) -> str:
    """The unit's name where it describes amounts, and not as in "we paid millions in claims"."""
    before = rf"(?:\bin |{_MONEY} ?|[(\[,:] ?|^){unit}s?\b"
    return rf"{before}|{_ALONE}\b{unit}s?(?: of (?:us )?dollars| omitted| (?:of )?{_MONEY}|\)|\.?$)"


PATTERNS = {
    "hundreds": r"\bin hundreds\b(?! of (?:thousands|millions))",
    "hundred millions": r"(?:\bin |\(|(?:jpy|cny|rmb|krw|¥) ?)100 millions?\b",
    "lakhs": r"\b(?:lakhs?|lacs?)\b",
    "crores": rf"\bcrores?\b|{_MONEY} ?cr\b",
    "billions": rf"{_word('billion')}|{_MONEY} ?bn?{_END}",
    "millions": (
        rf"{_word('million')}|{_MONEY}[ ']?(?:m|mm|mn|mil|mill|mio){_END}|\(mm?\)|\bmusd\b"
        rf"|\bmio\b|\bm{_MONEY}|{_ALONE}0{{3}}[,.]0{{3}}'?s?{_END}|\bin \$? ?1,000,000'?s?{_END}"
    ),
    "thousands": (
        rf"{_word('thousand')}|{_MONEY}[ ']*(?:000'?s?|k|thou|1,?000'?s){_END}|\bk ?{_MONEY}"
        rf"|{_ALONE}\b(?:000'?s? omitted|(?:1,?)?000'?s){_END}|(?<!\d)'000{_END}|\((?:000|k)\)"
        rf"|(?:\bin |\(|\bx ?)\$? ?(?:1[,. ]?)?000{_END}|\b(?:kusd|tusd|keur|teur|tsd)\b"
    ),
    "dollars": r"\b(?:whole|actual|in) (?:us |u\.s\. )?dollars\b|\(dollars\)|^dollars$|whole \$",
    CURRENCY_ONLY: rf"[(\[]{_MONEY}[)\]]|\bin {_MONEY}|^{_MONEY}$| {_MONEY}$",
}
_SIZES = re.compile("|".join(PATTERNS[name] for name in SIZES))
_UNITS = re.compile(rf"{PATTERNS[CURRENCY_ONLY]}|{_MONEY}(?![a-z])")
_CURRENCY = re.compile(rf"(?<![a-z])(?!mars|tsar)(?:[tkm]?({_CODES})m?|({_NAMED})[mk]?)(?![a-z])")
FOREIGN = re.compile(rf"(?!us|u\.s){_CURRENCY.pattern}")


@lru_cache(maxsize=4096)
def units_within(text: str) -> str | None:
    """The units that a text states, unless it names several."""
    spoken = plain(text).replace("_", " ")
    found = [name for name in SIZES if re.search(PATTERNS[name], spoken)]
    if found:
        return found[0] if len(found) == 1 else None
    return CURRENCY_ONLY if re.search(PATTERNS[CURRENCY_ONLY], spoken) else None


def without_units(text: str) -> str:
    return _UNITS.sub(" ", _SIZES.sub(" ", plain(text).replace("_", " ")))


@lru_cache(maxsize=4096)
def currency_within(text: str) -> str | None:
    """The ISO code of the currency that a text names, unless it names several."""
    spoken = re.sub("(?=[€£])", " ", plain(text).replace("_", " "))  # as in k€
    found = {
        code.upper().replace("RMB", "CNY")
        or next(iso for iso, names in CURRENCY_NAMES.items() if re.fullmatch(names, name))
        for code, name in _CURRENCY.findall(spoken)
    }
    found |= {*WORDLIKE_CODES.findall(text)}
    if not found and units_within(text) in ("lakhs", "crores"):
        return "INR"
    return found.pop() if len(found) == 1 else None


def currency_code(label: str) -> str | None:
    """The currency under a header that says "currency", where any three letters are a code."""
    is_code = re.fullmatch("[A-Za-z]{3}", label)
    return currency_within(label) or (label.upper() if is_code else "USD" if label == "$" else None)
