"""Lines of business, by the names that Schedule P and its users give them."""

import re
from functools import lru_cache

from rrvar.intake.meaning.spelling import squashed, words

#: A sum over lines, which would count twice beside them.
TOTAL = "total"
#: The line of a file that names none.
UNSPECIFIED = "unspecified"

_AUTO = r"auto(?:mobile)?"
_LIABILITY = r"(?: ?liab(?:ility)?)?"
_MEDICAL = r"med(?:ical)? ?(?:mal(?:practice)?|professional(?: liability)?)|mpl"
_OTHER = r"oth(?:er)? ?liab(?:ility)?|gen(?:eral)? ?liab(?:ility)?|gl"
_PRODUCTS = r"prod(?:ucts?)? ?liab(?:ility)?"
_CLAIMS_MADE = r"(?: section 2)? ?(?:claims? ?made|cm)"
_OCCURRENCE = r"(?: section \d)? ?occ(?:urrence)?"

#: Each line's Schedule P letter and names. The CAS data, and so the six calibrated lines, hold
#: claims-made medical liability but occurrence other and products liability. Longer names first.
LINES = {
    "medmal-occurrence": ("f1", f"(?:{_MEDICAL}){_OCCURRENCE}"),
    "othliab-claims-made": ("h2", f"(?:{_OTHER}){_CLAIMS_MADE}"),
    "prodliab-claims-made": ("r2", f"(?:{_PRODUCTS}){_CLAIMS_MADE}"),
    "auto-physical-damage": ("j", f"{_AUTO} physical damage"),
    "ppauto": (
        "b",
        rf"(?:(?:pp|personal|private(?: ?passenger)?) ?{_AUTO}{_LIABILITY}(?: medical)?|ppal?)",
    ),
    "comauto": ("c", rf"com(?:m|mercial)? ?{_AUTO}(?: truck)?{_LIABILITY}(?: medical)?"),
    "wkcomp": ("d", r"(?:wk|work(?:ers?|mens)?) ?comp(?:ensation)?(?: excluding excess.*)?|wc"),
    "medmal": ("f2", f"(?:{_MEDICAL})(?:{_CLAIMS_MADE})?"),
    "othliab": ("h1", f"(?:{_OTHER})(?:{_OCCURRENCE})?"),
    "prodliab": ("r1", f"(?:{_PRODUCTS})(?:{_OCCURRENCE})?"),
    "homeowners": ("a", r"home ?owners(?: farm ?owners)?"),
    "commercial-multi-peril": ("e", r"commercial multi(?:ple)? ?peril|cmp"),
    "special-liability": ("g", "special liability"),
    "special-property": ("i", "special property"),
    "fidelity-surety": ("k", "fidelity (?:and )?surety"),
    "other-lines": ("l", "other including credit.*"),
    "international": ("m", "^international$"),
    "reinsurance-property": ("n", "(?:reinsurance )?non ?proportional assumed property"),
    "reinsurance-liability": ("o", "(?:reinsurance )?non ?proportional assumed liability"),
    "reinsurance-financial": ("p", "(?:reinsurance )?non ?proportional assumed financial lines"),
    "financial-guaranty": ("s", "financial guaranty(?: mortgage guaranty)?"),
    "warranty": ("t", "^warranty$"),
    "pet": ("u", "pet insurance plans"),
}
BY_LETTER = {letter: line for line, (letter, _) in LINES.items()}
_NAMES = re.compile(
    rf"\b(?:{'|'.join(names for _, names in LINES.values() if '.*' not in names)}"
    r"|(?:wk|work(?:ers?|mens)?) ?comp(?:ensation)?|wc|professional indemnity)\b"
)
NOT_EXCLUDED = "(?<!excluding )(?<!excludes )(?<!excl )(?<!except )(?<!non )"
#: These make a known name into another line: excess workers' compensation, auto damage.
NARROWED = re.compile(r"(?<!excluding )\b(?:excess|umbrella|physical damage|pd|apd)\b")


@lru_cache(maxsize=1024)
def line_name(label: str) -> str:
    """Our name for a line that we know; any other label as the user wrote it."""
    spoken = words(label)
    if re.fullmatch(r"(?:grand )?totals?|all(?: lines)?(?: combined)?|summary", spoken):
        return TOTAL
    for line, (_, names) in LINES.items():
        if squashed(label) == squashed(line) or re.fullmatch(names, spoken):
            return line
    return label


def without_lines(spoken: str) -> str:
    """Words without the names of lines, in which "medical" and "other" are not parts of a loss."""
    return _NAMES.sub(" ", spoken)


@lru_cache(maxsize=1024)
def line_within(title: str) -> str | None:
    """The one line that a title, sheet name or file name mentions."""
    rest, found = words(title), []
    for line, (_, names) in LINES.items():
        rest, count = re.subn(rf"{NOT_EXCLUDED}(?<![a-z])(?:{names})(?![a-z])", "", rest)
        found += [line] * bool(count)
    return found[0] if len(found) == 1 and not NARROWED.search(rest) else None
