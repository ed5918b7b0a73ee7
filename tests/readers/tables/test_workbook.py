import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from stochbid.errors import InputError


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def day(number, *values):
    return [["time", "x"], *([datetime(2024, 1, number, h), v] for h, v in enumerate(values))]


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_numeric_cells_are_exact_under_any_decimal_mark(series, decimal):
    values = [1.234, -0.1, 1e-7, 2500]
    book = workbook(Notes=[["About this file"]], Data=[["Title"], [], *day(1, *values)])
    assert series(book, timezone="UTC", decimal=decimal).values.tolist() == values


def test_date_and_time_cells_and_numbers_stored_as_text(rows):
    cells = [[None, date(2024, 1, 2), time(hour), f"{hour},5"] for hour in (0, 1)]
    assert rows(workbook(Data=[[None, "Date", "Time", "x"], *cells]), timezone="UTC") == [
        ("2024-01-02 00:00", 60, 0.5),
        ("2024-01-02 01:00", 60, 1.5),
    ]


def test_text_that_fits_either_mark_is_not_settled_by_numeric_cells(series):
    with pytest.raises(InputError, match=r"line 3.*decimal"):
        series(workbook(Data=day(1, 1.5, "1,234")), timezone="UTC")


def test_several_sheets_need_the_setting(series):
    book = workbook(Jan=day(1, 1, 2), Feb=day(2, 3, 4))
    with pytest.raises(InputError, match=r'"Jan", "Feb". Set sheet'):
        series(book, timezone="UTC")
    with pytest.raises(InputError, match='no sheet "Mar"'):
        series(book, timezone="UTC", sheet="Mar")
    assert series(book, timezone="UTC", sheet="feb").values.tolist() == [3, 4]
    assert series(book, timezone="UTC", sheet="*").values.tolist() == [1, 2, 3, 4]


def test_entities_in_a_workbook_are_not_expanded(series):
    buffer = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(workbook(Data=day(1, 77, 2))))
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in source.namelist():
            data = source.read(name)
            if name.endswith("sheet1.xml"):
                data = b'<!DOCTYPE w [<!ENTITY e "77">]>' + data.replace(b">77<", b">&e;<")
            archive.writestr(name, data)
    with pytest.raises(InputError, match="damaged workbook"):
        series(buffer.getvalue(), timezone="UTC")
