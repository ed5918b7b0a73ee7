from datetime import datetime, timedelta

import pytest

from stochbid.errors import InputError

MOMENTS = [datetime(2024, 3, 13, 11) + timedelta(hours=hour) for hour in range(15)]
EXPECTED = [(f"{t - timedelta(hours=1):%Y-%m-%d %H:%M}", 60, t.hour) for t in MOMENTS]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000+0100",
        "%Y-%m-%d %H:%M CET",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M Uhr",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%d-%m-%Y %Hh%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M",
        "%d. März %Y, %H:%M",
        "%b %d, %Y %I %p",
        "%a, %d %B %Y %H:%M:%S GMT+1",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
    ],
)
def test_date_spellings(rows, spelling):
    text = "time;x\n" + "".join(f"{t.strftime(spelling)};{t.hour}\n" for t in MOMENTS)
    assert rows(text, timezone="Europe/Berlin") == EXPECTED


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date;time", lambda t: f"{t:%d.%m.%Y;%H:%M}"),
        ("date;time", lambda t: f"{t:%d.%m.%Y;%H:%M}-{t.hour + 1:02}:00"),
        ("date;hours", lambda t: f"{t:%d.%m.%Y;%H} - {(t.hour + 1) % 24:02}"),
        ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour}"),
        ("date;hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
        ("date;time", lambda t: f"{t:%Y-%m-%d};{t.hour + 1:02}:00"),
        ("year;month;day;hour;minute", lambda t: f"{t:%Y;%m;%d;%H;%M}"),
        ("to;from", lambda t: f"{t + timedelta(minutes=59)};{t}"),
        ("interval_end", lambda t: f"{t + timedelta(hours=1)}"),
        ("local;time_utc", lambda t: f"{t};{t - timedelta(hours=1)}"),
        ("created;time", lambda t: f"2024-03-12 13:05Z;{t}"),
        ("timestamp", lambda t: f"{(t - datetime(1970, 1, 1, 1)).total_seconds():.0f}"),
        ("time", lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.5f}"),
    ],
)
def test_ways_to_lay_out_the_time(rows, header, cells):
    text = f"{header};x\n" + "".join(f"{cells(t)};{t.hour}\n" for t in MOMENTS)
    assert rows(text, timezone="Europe/Berlin") == EXPECTED


def test_day_or_month_first_is_never_guessed(rows):
    text = "time,x\n01/02/2024 00:00Z,1\n01/02/2024 01:00Z,2\n"
    with pytest.raises(InputError, match=r'line 2.*date_order = "dmy" or "mdy"'):
        rows(text)
    assert rows(text, date_order="dmy")[0][0] == "2024-02-01 00:00"
    assert rows(text, date_order="mdy")[0][0] == "2024-01-02 00:00"


@pytest.mark.parametrize(
    "stamp", ["2023-02-29 00:00Z", "2024-01-01 25:00Z", "2024-01-01 02:61Z", "yesterday", ""]
)
def test_a_bad_time_names_its_line(rows, stamp):
    with pytest.raises(InputError, match=f'line 4: "{stamp}" is not a'):
        rows(f"time,x\n2024-01-01 00:00Z,1\n2024-01-01 01:00Z,2\n{stamp},3\n")


def test_both_orders_in_one_file_are_refused(rows):
    with pytest.raises(InputError, match="date_order"):
        rows("time,x\n13/01/2024 00:00Z,1\n01/14/2024 00:00Z,2\n")


def test_ranges_are_not_taken_for_offsets(rows):
    text = "time,x\n" + "".join(f"2024-01-01 {h:02}:00-{h + 1:02}:00,{h}\n" for h in range(8))
    with pytest.raises(InputError, match="ranges"):
        rows(text)


def test_midnight_at_the_end_of_its_own_date(rows):
    text = "date,time,x\n" + "".join(f"2024-01-15,{h % 24:02}:00,{h}\n" for h in range(1, 25))
    with pytest.raises(InputError, match="stamps"):
        rows(text, timezone="UTC")
    assert rows(text, timezone="UTC", stamps="end") == [
        (f"2024-01-15 {hour:02}:00", 60, hour + 1) for hour in range(24)
    ]
