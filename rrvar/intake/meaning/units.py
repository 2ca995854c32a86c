"""Units as titles and headers state them."""

import re
from functools import lru_cache

from rrvar.intake.meaning.spelling import plain

#: Dollars in one of each unit.
SIZES = {"dollars": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
#: "($)" or "in USD" may name only the currency, so any other statement of units overrules it.
CURRENCY_ONLY = "currency"

_MONEY = r"(?:us ?\$|[$€£]|(?<![a-z])(?:usd|eur|gbp|cad|chf))"
_ALONE = r"(?<![\d,.])(?<!\d )"  # not the tail of "$250,000" or "$1 million"
_END = r"(?![a-z\d]|[,.]\d)"


def _word(unit: str) -> str:
    """The unit's name where it describes amounts, and not as in "we paid millions in claims"."""
    before = rf"(?:\bin |{_MONEY} ?|[(\[,:] ?|^){unit}s?\b"
    return rf"{before}|{_ALONE}\b{unit}s?(?: of (?:us )?dollars| omitted| {_MONEY}|\)|\.?$)"


PATTERNS = {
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
FOREIGN = re.compile(r"[€£¥]|\b[tk]?(?:eur|gbp|cad|chf|aud|jpy)\b|\beuros?\b")


@lru_cache(maxsize=4096)
def units_within(text: str) -> str | None:
    """The units that a text states, unless it names several."""
    spoken = plain(text).replace("_", " ")
    found = [name for name in SIZES if re.search(PATTERNS[name], spoken)]
    if found:
        return found[0] if len(found) == 1 else None
    return CURRENCY_ONLY if re.search(PATTERNS[CURRENCY_ONLY], spoken) else None


def without_units(text: str) -> str:
    spoken = plain(text).replace("_", " ")
    return re.sub("|".join([*PATTERNS.values(), _MONEY]), " ", spoken)
