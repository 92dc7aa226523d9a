"""Bytes to text: the one place that knows about encodings."""

import codecs
import re

from angio.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
SAMPLE = 2**16
# Beyond this a file is not text with a few foreign letters, and salvaging it would take long.
MOST_SALVAGED = 10**6
UNREADABLE = "\N{REPLACEMENT CHARACTER}"
UNKNOWN_ENCODING = "this text is not UTF-8, and its code page cannot be told; save it as UTF-8"

_SHARED = "[ÁÂÄÇÉËÍÎÓÔÖÚÜáâäçéëíîóôöúüß]{1,2}"
_NO_VOWEL = r"[\0-@B-DF-HJ-NP-TV-Xb-df-hj-np-tv-xZz]"
# A file does not name its code page, so Windows-1252 is believed only where others make no sense.
_PLAINLY_WESTERN = (
    "[\N{NO-BREAK SPACE}µ°²±×§©®·«»–—‘’“”…€]",
    # Central Europe has these letters too; other alphabets do not mix with Latin in a word.
    f"(?<=[A-Za-z]){_SHARED}|{_SHARED}(?=[A-Za-z])",
    # Elsewhere these bytes are letters that do not stand in such places.
    f"(?<={_NO_VOWEL})[àèåæø](?={_NO_VOWEL})|ñ(?=[aeiou])|ão",
)
_BEYOND_ASCII = re.compile(rf"({'|'.join(_PLAINLY_WESTERN)})|[^\0-\x7f]")


def _encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    for zeros, encoding in ((data[1:SAMPLE:2], "utf-16-le"), (data[0:SAMPLE:2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def _salvaged(data: bytes) -> str:
    if len(data.translate(None, bytes(range(128)))) > MOST_SALVAGED:
        raise InputError(UNKNOWN_ENCODING)
    if not data.decode(errors="ignore").isascii():  # It is UTF-8, with stray bytes.
        return data.decode(errors="replace")
    western = data.decode("cp1252", errors="replace")
    return _BEYOND_ASCII.sub(lambda found: found[1] or UNREADABLE, western)


def decode(data: bytes, *, allow_unreadable: bool = False) -> str:
    """UTF-8, UTF-16, UTF-32, or what is plainly Windows-1252. Nothing else is guessed at."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"byte {error.start} is not valid {encoding.upper()}") from None
        text = _salvaged(data)
        if UNREADABLE in text and not allow_unreadable:
            line = text.count("\n", 0, text.index(UNREADABLE)) + 1
            raise InputError(f"line {line}: {UNKNOWN_ENCODING}") from None
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")
