"""Reading text whatever its encoding."""

import codecs
import os
import re
import unicodedata
from contextlib import suppress

from ..errors import InputError
from .code_pages import likeliest_code_page

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, megabytes: int) -> bytes:
    """A file's content. One larger than the limit is refused without being read whole."""
    limit = megabytes * 1_000_000
    try:
        with open(path, "rb") as file:
            content = b"" if (large := os.fstat(file.fileno()).st_size > limit) else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {reason_of(error)}. Check the path.") from None
    if large or len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {megabytes} MB.")
    return content


def encoding_of(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 where the bytes are so, or else the code page that they make most sense in."""
    if (marked := _marked_encoding(content)) not in (None, "utf-8-sig"):
        return str(marked)
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _declared_encoding(content) or likeliest_code_page(content.removeprefix(codecs.BOM_UTF8))
    return "utf-8"


def _declared_encoding(content: bytes) -> str | None:
    """What an XML or OFX header declares. Unicode and Western code pages are often declared out of habit."""
    declared = re.search(rb"<\?xml[^>]*encoding=[\"']([\w-]+)|^CHARSET:([\w-]+)", content[:500], re.M)
    with suppress(LookupError, UnicodeError):
        if declared and "<a>".encode(name := codecs.lookup((declared[1] or declared[2]).decode()).name) == b"<a>":
            return None if name in ("utf-8", "ascii", "iso8859-1", "cp1252") else name
    return None


def decode(content: bytes, name: PathLike, encoding: str | None = None) -> str:
    """Text with plain newlines, in the encoding given or else the one found."""
    used = encoding or encoding_of(content)
    try:
        lenient = encoding is None and not used.startswith("utf")
        text = content.removeprefix(codecs.BOM_UTF8).decode(used, "replace" if lenient else "strict")
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"{name}: this is not {encoding} text. Give another --encoding, or none.") from None
        raise InputError(f"{name}: the {used} text is damaged. Save it again as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, megabytes: int) -> str:
    """A text file's content, with plain newlines."""
    return decode(read_bytes(path, megabytes), path)


def unaccented(text: str) -> str:
    return (
        text
        if text.isascii()
        else "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by the zero half of each Latin letter.
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def reason_of(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
