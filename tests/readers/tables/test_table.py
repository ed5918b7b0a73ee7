import numpy as np
import pytest

from stochbid.errors import InputError
from stochbid.readers.settings import ReadSettings
from stochbid.readers.tables.parse import read_table

CLEAN = "period,price\n1,-12.5\n2,1234.75\n3,40\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "period;price\n1;-12,5\n2;1.234,75\n3;40\n",
        "period\tprice\n1\t-12,5\n2\t1\xa0234,75\n3\t40\n",
        "period|price\n1|−12.5\n2|1'234.75\n3|４０",
        'period,price\n1,(12.5)\n2,"$1,234.75"\n3,4e1\n',
        'period,price\n1,"12,5-"\n2,"1234,75"\n3,40\n',
        "period price\n1 -12.5\n2 1234.75\n3 40\n",
        "sep=;\nperiod;price\n1;-12.5\n2;1234.75\n3;40\n",
        " PERIOD , Price [EUR/MWh] ,\n1, -12.5,\n\n  \n2, 1234.75,\n3, 40,\n,,\n",
        "Prices, as exported\n\nMeter,123\nFrom,2024-01-01\n" + CLEAN,
        "2024 prices,\n" + CLEAN,
        "Group,Values\nperiod,price\n-,EUR/MWh\n1,-12.5\n2,1234.75\n3,40\n",
        "```csv\n" + CLEAN + "```\n",
        CLEAN + "Total,1262.25\nSource: our meter\n",
        "period,price\n1,-12.5\nperiod,price\n2,1234.75\n3,40\n",
        'price,note,period\n-12.5,"two\nlines",1\n1234.75,a;b,2\n40,,3\n',
    ],
)
def test_every_spelling_gives_the_clean_files_numbers(save, text):
    table = read_table(save(text))
    assert table.numbers("period").tolist() == [1, 2, 3]
    assert table.numbers("price").tolist() == [-12.5, 1234.75, 40]


def test_lines_are_the_files_own(save):
    table = read_table(save("Title\n\nperiod,price\n1,5\n\n2,6\n"))
    assert table.lines.tolist() == [4, 6]
    assert table.text("price") == ["5", "6"]
    assert '"Title"' in table.notes[0]


def test_blanks_and_marks_of_no_value_are_nan(save):
    values = read_table(save("period,x\n1,\n2,n/a\n3,-\n4,NaN\n5,7\n")).numbers("x")
    assert np.isnan(values).tolist() == [True, True, True, True, False]


@pytest.mark.parametrize(
    "cell", ["about 5", "#DIV/0!", "inf", "1e999", "1_000", "5 kW", "1.2.3", "12 34", "--5", "5%"]
)
@pytest.mark.parametrize("line", [2, 4])
def test_junk_is_named_even_in_the_first_row(save, cell, line):
    cells = ["1.5", "2.5", "3.5"]
    cells[line - 2] = cell
    table = read_table(save("period,x\n" + "".join(f"{i},{c}\n" for i, c in enumerate(cells, 1))))
    with pytest.raises(InputError) as error:
        table.numbers("x")
    assert f'line {line}, column "x": "{cell}"' in str(error.value)


def test_a_number_that_fits_either_mark_needs_evidence_or_the_setting(save):
    path = save("period;x\n1;1.234\n2;2.500\n")
    with pytest.raises(InputError, match=r"line 2.*1\.234 or 1234.*decimal"):
        read_table(path).numbers("x")
    assert read_table(path, ReadSettings(decimal=",")).numbers("x").tolist() == [1234, 2500]
    assert read_table(path, ReadSettings(decimal=".")).numbers("x").tolist() == [1.234, 2.5]
    assert read_table(save("x;y\n1.234;0,5\n")).numbers("x").tolist() == [1234]
    assert read_table(save('x,y\n1.234,"0,5"\n')).numbers("x").tolist() == [1234]
    assert read_table(save("x,y\n1.234,5\n")).numbers("x").tolist() == [1.234]


def test_mixed_decimal_marks_are_refused(save):
    with pytest.raises(InputError, match=r'line 4.*"3\.5".*one mark throughout'):
        read_table(save("period;x\n1;1,5\n2;2,5\n3;3.5\n")).numbers("x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("period,price\n", "no rows of data"),
        ("period,price\n1,12,5\n2,13,5\n", "line 2, 3: more cells"),
        ("period,price,\n1,1,234.5\n2,13.5,\n", "line 2: more cells"),
        ("load\n12,5\n13,5\n", "more cells"),
        ('period,price,note\n1,2,"open\n2,3,x\n3,4,y\n', "line 2 opens a quotation mark"),
        ("<!DOCTYPE html><html>Sign in</html>", "HTML"),
    ],
)
def test_broken_tables_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_table(save(text))


def test_find_forgives_spelling_but_not_another_unit(save):
    table = read_table(save("Price (EUR/MWh),Quantity (MW),Load kW,pv,PV\n1,2,3,4,5\n"))
    assert [table.find(name) for name in ("price_per_mwh", "quantity", "load_kw", "PV")] == [
        *(0, 1, 2, 4)
    ]
    assert table.unit("quantity") == "MW"
    with pytest.raises(InputError, match=r'Did you mean "Quantity \(MW\)"'):
        table.find("quantity_kw")
    with pytest.raises(InputError, match="fits columns 4"):
        table.find("Pv")


def test_a_title_over_dated_rows_is_no_header(series):
    found = series("Lastgang\n30.01.2025;00:00;20,5\n30.01.2025;00:15;21\n", timezone="UTC")
    assert found.values.tolist() == [20.5, 21]
