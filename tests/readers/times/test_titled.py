"""Tables whose date stands only above them, or nowhere."""

from datetime import UTC, datetime, timedelta

import pytest

from stochbid.cli.main import run
from stochbid.errors import InputError
from stochbid.readers.period_table import read_periods
from stochbid.readers.series import read_series
from stochbid.readers.settings import ReadSettings

FIRST = datetime(2025, 2, 18)
VALUES = [30 + hour * 7 % 11 + 0.5 for hour in range(24)]
CELLS = ",".join(map(str, VALUES))
HOURS = [FIRST.replace(tzinfo=UTC) + timedelta(hours=hour) for hour in range(24)]


def down(name, pattern):
    rows = (f"{pattern.format(h=h, n=h + 1)},{value}\n" for h, value in enumerate(VALUES))
    return f"{name},price\n" + "".join(rows)


TABLES = {
    "across": "node," + ",".join(f"HE {n}" for n in range(1, 25)) + f"\nA,{CELLS}\n",
    "across, alone": ",".join(f"H{n}" for n in range(1, 25)) + f"\n{CELLS}\n",
    "times": down("time", "{h:02}:00"),
    "ranges": down("hours", "{h:02}-{n:02}"),
    "hours": down("hour", "{n}"),
    "unknown name": down("godzina", "{n}"),
}


@pytest.mark.parametrize("shape", TABLES)
@pytest.mark.parametrize(
    "title",
    [
        "02/18/2025",
        "Prices for Tuesday, February 18, 2025",
        "Delivery day:,18.02.2025",
        "Results 18-Feb-2025\nMade 2025-02-17 13:05",
        "Published 17.02.2025, for 18.02.2025",
        "DAM_20250218",
    ],
)
def test_the_date_comes_from_the_title(title, shape, series, doubts):
    found = series(f"{title}\n{TABLES[shape]}", date="title", timezone="UTC")
    assert found.starts[0].item() == FIRST
    assert found.values.tolist() == VALUES
    assert not doubts(found)


@pytest.mark.parametrize("shape", TABLES)
def test_the_date_comes_from_the_setting(shape, series):
    found = series(f"01/19/2020\n{TABLES[shape]}", date="2025-02-18", timezone="UTC")
    assert found.starts[0].item() == FIRST
    assert found.values.tolist() == VALUES


def test_unasked_the_titles_date_is_taken_with_a_warning(save, series, doubts):
    text = f"02/18/2025\n{TABLES['across']}"
    in_a_case = read_periods(save(text), starts=HOURS, step_minutes=60)
    for found in (series(text, timezone="UTC"), in_a_case):
        assert found.values.ravel().tolist() == VALUES
        assert 'date = "title"' in doubts(found)


def test_each_file_and_each_block_has_its_own_date(save, doubts):
    days = [f"Prices of {day}.02.2025\n{TABLES['hours']}" for day in (18, 19, 20)]
    paths = [save(days[0] + days[1], "a.csv"), save(days[2], "b.csv")]
    found = read_series(paths, ReadSettings(date="title", timezone="UTC"))
    assert found.starts.tolist() == [FIRST + timedelta(hours=hour) for hour in range(72)]
    assert not doubts(found)


def test_the_rows_own_dates_come_first(series):
    found = series("t,x\n2025-02-18 00:00Z,1\n", date="2020-01-01")
    assert found.starts[0].item() == FIRST
    assert "date is not used" in found.notes[0]


@pytest.mark.parametrize(
    ("title", "date", "message"),
    [("Prices", "title", "has no date"), ("Prices", "18.2.", "is not a date")],
)
def test_a_date_that_is_not_there_is_refused(title, date, message, series):
    with pytest.raises(InputError, match=message):
        series(f"{title}\n{TABLES['times']}", date=date, timezone="UTC")


@pytest.mark.parametrize("shape", ["times", "hours"])
def test_a_case_warns_of_another_day_in_the_title(shape, save, doubts):
    def read(title, **settings):
        path = save(f"{title}\n{TABLES[shape]}")
        return read_periods(path, ReadSettings(**settings), starts=HOURS, step_minutes=60)

    assert '"17.02.2025"' in doubts(read("Prices of 17.02.2025"))
    assert not doubts(read("Prices of 17.02.2025", date="2025-02-18"))
    assert not doubts(read("Prices of 02/18/2025"))
    assert not doubts(read("Exported 17.02.2025"))


def test_numbered_scenarios_under_a_date_stay_scenarios(save, capsys):
    names = ",".join(map(str, range(1, 25)))
    path = save(f"For 18.02.2025\nperiod,{names}\n1,{CELLS}\n2,{CELLS}\n")
    assert run(["read", str(path)]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[1:] == [f"1,{CELLS}", f"2,{CELLS}"]
    assert 'date = "title"' in err
