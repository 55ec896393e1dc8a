"""From bytes to text."""

import codecs
import re
import unicodedata

from statecast.data.readers.reading import Reading
from statecast.errors import InvalidInput, quote

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp1256", "cp1255", "cp874"]
_LATIN_CLUES = {
    "cp1254": re.compile(rb"[\xd0\xdd\xde\xf0\xfd\xfe]"),
    "cp1250": re.compile(rb"[a-z][\xa3\xb3\xb9\xbf\x9f][a-z]|[\x8c\x8d\x8f\x9d]"),
}
"""Letters common in Turkish and in Central European text, whose bytes are rare in Western European words."""
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,80}")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\u00ad]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_PADDING = re.compile(r"(?<=[^\W\d])\0+")
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SAMPLE = 2**18


def decode(content: bytes, reading: Reading) -> str:
    """The text, with line ends as \\n and without invisible marks."""
    encoding = reading.options.encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InvalidInput(
                f"The file is not valid {quote(encoding)} near byte {getattr(error, 'start', 0)}: it is "
                "damaged, or `encoding` should name another character set."
            ) from None
        text = _decode_legacy(content, reading)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        text = _PADDING.sub("", text)
    if "\0" in text or len(_CONTROL.findall(text, 0, 2_000)) > 20:
        raise InvalidInput("The file is neither text nor a workbook, so it has no table. Save it as CSV.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = normalised(text).replace("\x85", "\n").replace("\u2028", "\n")
    return text


def normalised(text: str) -> str:
    """Text that looks the same made the same: no invisible marks, and accents joined to their letters."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _marked_encoding(content: bytes) -> str | None:
    """By the byte-order mark, or by the zero that UTF-16 puts beside each ASCII character."""
    for mark, encoding in _MARKED:
        if content.startswith(mark):
            return encoding
    head = content[:2_000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(content: bytes, reading: Reading) -> str:
    start = re.search(rb"[\x80-\xff]", content)
    offset = max(0, start.start() - 20) if start else 0
    words = list(dict.fromkeys(_WORD.findall(content, offset, offset + _SAMPLE)))[:500]
    sample = b" ".join(words)
    if _count_high(_UTF8_CHARACTER.sub(b"", sample)) < _count_high(sample) / 4:
        reading.warn("encoding_guessed", "The file is UTF-8 but for a few bytes, which were read as cp1252.")
        return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    encoding = _guess_code_page(sample)
    reading.warn(
        "encoding_guessed",
        f"The file is not UTF-8, and was read as {encoding}, which gives "
        f"{quote(max(words, key=len).decode(encoding, 'replace'))}. Set `encoding` if that looks wrong.",
    )
    return content.decode(encoding, "replace")


def _count_high(sample: bytes) -> int:
    return sum(byte > 127 for byte in sample)


def _guess_code_page(sample: bytes) -> str:
    """Only the words are judged: among thousands of digits, a detector has nothing to go on."""
    letters = len(sample.replace(b" ", b""))
    if len(re.findall(rb"[\x81-\x9f][\x40-\xfc]", sample)) > letters / 3:
        return "cp932"
    if re.search(rb"[\x80-\xff]{3}", sample) and _count_high(sample) > 0.6 * letters:
        from charset_normalizer import from_bytes  # slow to import, and seldom needed

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return next((page for page, clue in _LATIN_CLUES.items() if clue.search(sample)), "cp1252")
