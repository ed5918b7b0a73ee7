"""The rows of an xlsx sheet, as the text that a CSV file would hold."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import choices, fold, listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.delimited import Row, plain_spaces

_LAST_ROW = 1_048_576


def sheet_rows(data: bytes, path: Path, sheet: str | None) -> Iterator[Row]:
    """Yield the rows of the named sheet, or of the only one with a table on it."""
    with _sheets(data, path) as sheets:
        rows = islice(_choose(sheets, path, sheet).iter_rows(values_only=True), _LAST_ROW)
        for line, values in enumerate(rows, start=1):
            cells = [_as_text(value) for value in values]
            if any(cells):
                yield line, cells


def filled_sheets(data: bytes, path: Path) -> list[str]:
    """Return the titles of the sheets that have a table on them, or else of the first."""
    with _sheets(data, path) as sheets:
        return [sheet.title for sheet in list(filter(_has_figures, sheets)) or sheets[:1]]


@contextmanager
def _sheets(data: bytes, path: Path) -> Iterator[list[Any]]:
    import openpyxl  # it parses XML with defusedxml, which refuses entities

    try:
        _check_archive(data, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a size that cuts the table short
        yield book.worksheets
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path}: is a damaged workbook ({type(error).__name__}). "
            "Open it and save it again as xlsx or CSV."
        ) from None


def _check_archive(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    names = [member.filename for member in members]
    if "content.xml" in names:
        raise InputError(f"{path}: is an OpenDocument file. Save it as xlsx or CSV.")
    if "[Content_Types].xml" not in names:
        raise InputError(
            f"{path}: is a zip archive of {listing(map(quote, names), 3)}. Unpack it first."
        )
    if sum(member.file_size for member in members) > limits.MAX_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {limits.MAX_BYTES // 2**20} MiB. "
            "Save the sheet that is needed as CSV."
        )


def _choose(sheets: list[Any], path: Path, wanted: str | None) -> Any:
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title == wanted]
        found = found or [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]
        if len(found) != 1:
            titles = [sheet.title for sheet in sheets]
            raise InputError(f"{path}: has no sheet {quote(wanted)}. {choices(titles, wanted)}")
        return found[0]
    filled = [sheet for sheet in sheets if _has_figures(sheet)] if len(sheets) > 1 else sheets
    if len(filled) > 1:
        titles = [quote(sheet.title) for sheet in filled]
        raise InputError(
            f"{path}: several sheets hold data: {listing(titles)}. Set {setting('sheet')} "
            'to one of them, or to "*" if they are parts of one series of history.'
        )
    return (filled or sheets)[0]


def _has_figures(sheet: Any) -> bool:
    """Whether a sheet has a number or a date near its top, unlike a page of notes."""
    rows = islice(sheet.iter_rows(values_only=True), 200)
    return any(_as_text(value).lstrip("-")[:1].isdigit() for row in rows for value in row)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # 1.234 becomes 1234e-3: exact, and the same under either decimal mark.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime):  # stored as a fraction of days, so 01:00 may be 00:59:59.999
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return plain_spaces(str(value)).strip()
