"""Files as bytes and as text, within stated limits."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from formulations.core.errors import InputError

MEGABYTE = 1024 * 1024
MOST_TABLE_BYTES = 512 * MEGABYTE
MOST_PROBLEM_BYTES = 64 * MEGABYTE
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The code pages that spreadsheets save in, the likeliest first.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254", "cp1255"),
    *("cp1256", "mac_roman", "cp850"),
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("as_cp1252", _as_cp1252)


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = InputError(f"{path}: the file is larger than the limit of {limit // MEGABYTE} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            content = file.read() if path.is_file() else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if len(content) > limit:
        raise too_large
    return content


def _declared(content: bytes) -> str | None:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    return None


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    foreign = b"\n".join([line for line in content[: 4 * MEGABYTE].splitlines() if not line.isascii()][:2000])
    matches = from_bytes(foreign, cp_isolation=list(CODE_PAGES), threshold=1.0)
    chaos = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    # A few accents fit many code pages equally well, so a less likely one must fit clearly better.
    calmest = min(chaos.values(), default=0.0)
    return next((name for name in CODE_PAGES if chaos.get(name, 2.0) <= calmest + 0.02), "latin-1")


def decode(content: bytes, place: str, encoding: str | None, notes: list[str]) -> str:
    """The text of a file. A guessed code page is noted."""
    encoding = _declared(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{place}: is not valid {encoding} ({error})") from None
        # One stray byte does not turn a UTF-8 file into another code page.
        lenient = content[:MEGABYTE].decode(errors="replace")
        is_utf_8 = len(lenient) - len(lenient.encode("ascii", "ignore")) > 4 * lenient.count("\ufffd") > 0
        guess = "utf-8" if is_utf_8 else _code_page(content)
        text = content.removeprefix(codecs.BOM_UTF8).decode(guess, errors="as_cp1252" if is_utf_8 else "replace")
        notes.append(f"{place} is not valid Unicode, and was read as {guess}. If names look wrong, give --encoding.")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    # Exports of fixed width pad their text with NUL.
    if "\x00" in text and (re.search(r"[\x01-\x08\x0e-\x19]", text) or "\n" not in text.replace("\r", "\n")):
        raise InputError(f"{place}: is not a text file; save it as CSV, as .xlsx or as TOML")
    # macOS stores an accent apart from its letter, which would make two names of one.
    return unicodedata.normalize("NFC", text.replace("\x00", ""))
