"""When a file cannot be read, the message names a setting, and that setting then works."""

import pytest

from stochbid.cli.main import run
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt

FOUR = [f"2025-01-14 0{hour}:00" for hour in range(4)]


def table(header, pattern):
    return header + "\n" + "".join(pattern.format(t=t, n=n) + "\n" for n, t in enumerate(FOUR, 1))


@pytest.mark.parametrize(
    ("text", "named", "settings"),
    [
        (table("day,k,x", "2025-01-14,{n},{n}.5"), "period_column", {"period_column": "k"}),
        (table("day,at,x", "2025-01-14,0{n}.00,{n}.5"), "time_column", {"time_column": "at"}),
        (table("day,period,x", "2025-01-14,{n},{n}.5"), "step_minutes", {"step_minutes": 60}),
        (table("at,x", "{n}h on 14|1|25,{n}.5"), "time_format", {"time_format": "%Hh on %d|%m|%y"}),
        (table("t,run,x", "{t},1,{n}.5\n{t},2,0.5"), "where", {"where": "run=1", "column": "x"}),
        (table("t,x,,x", "{t},0,,{n}.5"), '"column 4"', {"column": "column 4"}),
        (table("t,x", "{t},0") + table("t,y", "{t},{n}.5"), "header_line", {"header_line": 6}),
    ],
)
def test_the_setting_that_is_named_works(series, text, named, settings):
    with pytest.raises(InputError, match=named):
        series(text, timezone="UTC")
    rest = {"step_minutes": 60} if "period_column" in settings else {}
    assert series(text, timezone="UTC", **settings, **rest).values.tolist() == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (table("t,k,x", "{t},a,1"), {"where": "k"}, "not a column and a value"),
        (table("t,k,x", "{t},a,1"), {"where": "k=b"}, 'no row has "b"'),
        (table("t,x", "{t},1"), {"column": "column 3"}, "has no column"),
        (table("t,x", "{t},1").replace(FOUR[1], "noon"), {}, 'line 3: "noon"'),
        ('[{"t": 1', {}, "broken JSON"),
        ('{"error": "no key"}', {}, "holds no list.*no key"),
        ("[" * 100_000, {}, "nested too deeply"),
        ("100,NEM12\n300,20250114,1\n", {}, "NEM12 record"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><feed><IntervalReading/></feed>', {}, "Green Button"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_message_names_the_cause(series, text, settings, message):
    with pytest.raises(InputError, match=message):
        series(text, timezone="UTC", **settings)


def test_a_unit_that_is_only_mentioned_is_a_doubt(series):
    found = series("Total (kWh),120\n" + table("t,x", "{t},1"), timezone="UTC")
    assert found.unit is None
    assert "mentions kWh" in next(note for note in found.notes if isinstance(note, Doubt))


@pytest.mark.parametrize(
    ("day", "cells", "hours"),
    [
        ("2024-10-27", range(1, 26), 25),
        ("2024-03-31", [*range(1, 24), "", ""], 23),
        ("2024-03-31", [1, 2, 0, *range(3, 24), ""], 23),
    ],
)
def test_a_row_a_day_across_a_clock_change(series, day, cells, hours):
    names = ",".join(f"H{hour}" for hour in range(1, 26))
    found = series(f"day,{names}\n{day},{','.join(map(str, cells))}\n", timezone="Europe/Rome")
    assert found.values.tolist() == list(range(1, hours + 1))
    assert (found.ends[:-1] == found.starts[1:]).all()


def test_the_second_auction_is_warned_of(series):
    text = "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n"
    text += "".join(f"{t},BZN|DE-LU,Sequence 2,5\n" for t in FOUR)
    assert "EXAA" in next(note for note in series(text).notes if isinstance(note, Doubt))
    assert series(text.replace("Sequence 2", "Sequence 1")).notes == []


def test_read_shows_a_file_of_periods_and_a_cases_warnings(save, capsys):
    assert run(["read", str(save("period,price\n2,0.12\n1,0.08\n"))]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == ["period,value", "1,0.08", "2,0.12"]
    assert "Warning:" in err and "per kWh" in err
