"""Bytes to text. Amounts are ASCII in every code page, so a guess can affect only names."""

import codecs
import re

from rrvar.intake.places import Log, Place, quoted

#: UTF-32 first, since its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WESTERN = "cp1252"
OTHER_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253"]
#: Capitalised Cyrillic words, and the common characters of Korean, Chinese and Japanese.
SHAPES = {
    "cp1251": rb"(?:(?:[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]+|[\xc0-\xdf]{1,3})(?: |$))+",
    "cp949": rb"(?:[\xb0-\xc8][\xa1-\xfe]|[ -~])+",
    "gb18030": rb"(?:[\xb0-\xd7][\xa1-\xfe]|[ -~])+",
    "cp932": rb"(?:[\x81-\x98][\x40-\xfc]|[ -~])+",
}
SAMPLE_BYTES = 200_000
#: The characters in which Python's surrogateescape holds bytes that are not UTF-8.
STRAY = re.compile("[\udc80-\udcff]")


def decode(content: bytes, place: Place, encoding: str | None, log: Log) -> str:
    wide = _wide_encoding(content)
    if wide:
        return _strictly(content, wide, place)
    if content.isascii():
        return content.decode("ascii")
    text = content.decode("utf-8-sig", "surrogateescape")
    strays = len(STRAY.findall(text))
    if not strays:
        return text
    if encoding:
        return _strictly(content, encoding, place)
    if len(re.findall("[^\0-\x7f\udc80-\udcff]", text)) > strays:
        guess = f"UTF-8 with stray {WESTERN} bytes"
        text = STRAY.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode(WESTERN, "replace"), text)
    else:
        guess = _code_page(content[:SAMPLE_BYTES])
        text = content.decode(guess, "replace")
    example = re.search(r"[A-Za-z ]{0,12}[^\0-\x7f]+[A-Za-z ]{0,12}", text)
    message = (
        f"The file is not UTF-8 and was read as {guess}, which gives "
        f"{quoted(example[0].strip() if example else '')}. If that is wrong, give --encoding."
    )
    note = log.info if WESTERN in guess else log.warn
    note("encoding", "assumed", place, message)
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.2 * len(letters):
            return encoding
    return None


def _strictly(content: bytes, encoding: str, place: Place) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise place.error(
            f"no encoding is named {encoding!r}. Give --encoding a name such as cp1252."
        ) from None
    except UnicodeError as error:
        raise place.error(
            f"the text is not valid {encoding}. Save the file as UTF-8, or correct --encoding."
        ) from error


def _code_page(sample: bytes) -> str:
    """Accents come singly among plain letters; other scripts come as whole words."""
    words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)))
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){3}", words):
        return WESTERN
    # A few names are too little for statistics, so the shape of each script is tried first.
    for encoding, shape in SHAPES.items():
        if re.fullmatch(shape, words):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=OTHER_CODE_PAGES).best()
    return best.encoding if best else WESTERN
