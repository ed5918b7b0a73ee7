"""Bytes to text, whatever program saved them."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import quote
from stochbid.readers.settings import ReadSettings, setting

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a workbook, not text",
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"%PDF-": "is a PDF. Export the data as CSV or xlsx",
    b"PAR1": "is a Parquet file. Export the data as CSV",
}
NEM12 = re.compile(r"^\W*(100\W+NEM12|200[^\w.].*\n\W*300\W+\d{8}\W)", re.MULTILINE)
"""How NEM12's records begin, with their header record or without."""
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp1255", "cp1256"]


@dataclass(frozen=True)
class Content:
    """A file that has been opened: its text, or the bytes of a workbook."""

    data: str | bytes
    notes: list[str]


def load(path: Path, settings: ReadSettings) -> Content:
    """Open a file. Its first bytes say what it is, not its name."""
    return opened(read_bytes(path), path, settings)


def opened(data: bytes, path: Path, settings: ReadSettings) -> Content:
    """Decode a file's bytes, unless they are a workbook or an archive."""
    if data.startswith(b"PK\x03\x04"):
        return Content(data, [])
    text, guess = decode(data, path, settings.encoding)
    note = f"{path}: not Unicode; read as {guess}. If names look wrong, set {setting('encoding')}."
    return Content(text, [note] if guess else [])


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Return a file's text, with `\\n` for every kind of line end and no byte-order mark.

    A guessed code page is added to `notes`.
    """
    text, guess = decode(read_bytes(path), path, encoding)
    if guess and notes is not None:
        notes.append(
            f"{path}: not Unicode; read as {guess}. If names look wrong, save it as UTF-8."
        )
    return text


def read_bytes(path: Path) -> bytes:
    """Return a file's content. A file over the size limit is refused before it is read."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file in it.")
        size = path.stat().st_size
        if size <= limits.MAX_BYTES:
            with path.open("rb") as file:
                data = file.read(size or limits.MAX_BYTES + 1)  # a pipe has no size
            if len(data) <= limits.MAX_BYTES:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    raise InputError(
        f"{path}: is larger than the limit of {limits.MAX_BYTES // 2**20} MiB a file. "
        "Export fewer columns or locations, or split it by year."
    )


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the code page if it had to be guessed."""
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: {what}.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    guess = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"{path}: {quote(known or '')} is not a text encoding. "
            f"Set {setting('encoding')} to one such as utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}: line {line} is not valid {known}. "
                f"Save the file as UTF-8, or correct {setting('encoding')}."
            ) from None
        guess = _code_page(data)
        text = data.decode(guess, errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file, or is damaged. Save it again as UTF-8.")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 have a zero in every other byte."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 3 > len(head) > min(even, odd) * 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """Guess a legacy code page. They agree on digits, so a wrong guess can only garble names.

    A table has too few words for statistics to tell the Latin pages apart, so lone accented
    letters are taken as Western European, and only runs of them go to the detector.
    """
    head = data[:65536]
    if re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x83].){2}", head):  # the second: Japanese kana
        from charset_normalizer import from_bytes

        sample = b"\n".join(line for line in head.splitlines() if not line.isascii())
        high = [byte for byte in sample if byte >= 0x80]
        is_alphabet = sum(byte >= 0xE0 for byte in high) > 0.7 * len(high)  # its small letters
        pages = [page for page in _OTHER_SCRIPTS if page.startswith("cp125") or not is_alphabet]
        best = from_bytes(sample, cp_isolation=pages).best()
        if best is not None:
            return best.encoding
    return "cp1252"
