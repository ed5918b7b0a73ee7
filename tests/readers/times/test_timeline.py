from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stochbid.errors import InputError

ZONES = ["Europe/Berlin", "America/Chicago", "Australia/Lord_Howe", "America/Santiago"]


def table(*stamps, header="time"):
    return f"{header},x\n" + "".join(f"{stamp},{i}\n" for i, stamp in enumerate(stamps))


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("written", ["start", "newest first", "end", "start plus step"])
def test_a_year_of_local_times_comes_back_as_utc(series, zone, written):
    step = timedelta(minutes=30)
    starts = [datetime(2024, 3, 1, tzinfo=UTC) + i * step for i in range(48 * 260)]
    local = [(t + step * (written == "end")).astimezone(ZoneInfo(zone)) for t in starts]
    shift = step * (written == "start plus step")
    lines = [f"{t.replace(tzinfo=None) + shift},{i}\n" for i, t in enumerate(local)]
    text = "time,x\n" + "".join(lines[::-1] if written == "newest first" else lines)
    found = series(text, timezone=zone, stamps="end" if written == "end" or shift else None)
    assert found.starts.tolist() == [t.replace(tzinfo=None) for t in starts]
    assert found.values.tolist() == list(range(len(starts)))
    assert found.notes == []


def test_no_zone_asks_for_one(series):
    with pytest.raises(InputError, match=r"line 2.*no time zone.*--timezone"):
        series(table("2024-01-01 00:00", "2024-01-01 01:00"))
    with pytest.raises(InputError, match="such as Europe/Copenhagen"):
        series(table("2024-01-01 00:00"), timezone="Copenhagn")


@pytest.mark.parametrize(
    ("header", "settings", "hour"),
    [
        ("time", {"default_timezone": "Europe/Helsinki"}, "09"),
        ("time", {"default_timezone": "Europe/Helsinki", "timezone": "Europe/London"}, "11"),
        ("time", {"timezone": "UTC+01:00"}, "11"),
        ("Time (UTC)", {"default_timezone": "Europe/Helsinki"}, "12"),
        ("Time (CET/CEST)", {"default_timezone": "Europe/Helsinki"}, "10"),
    ],
)
def test_the_file_comes_first_then_the_setting_then_the_case(rows, header, settings, hour):
    text = table("2024-07-01 12:00", "2024-07-01 13:00", header=header)
    assert rows(text, **settings)[0][0] == f"2024-07-01 {hour}:00"


@pytest.mark.parametrize(
    "text",
    [
        table("2024-07-01 12:00", "2024-07-01 13:00", header="Time (CET)"),
        table("2024-07-01 12:00 CET", "2024-07-01 13:00 CET"),
        "All times are UTC\n" + table("2024-07-01 12:00", "2024-07-01 13:00"),
    ],
)
def test_a_hint_of_another_zone_stops_the_cases_from_being_assumed(series, text):
    with pytest.raises(InputError, match="timezone"):
        series(text, default_timezone="Europe/Helsinki")


@pytest.mark.parametrize(
    "text",
    [
        "time,x\nUTC,kW\n2024-07-01 10:00,0\n",
        *(
            f"time,Time Zone,x\n2024-07-01 12:00,{zone},0\n"
            for zone in ("Europe/Berlin", "CEST", "+02:00")
        ),
    ],
)
def test_a_zone_below_or_beside_the_times(rows, text):
    assert rows(text, default_timezone="Asia/Tokyo") == [("2024-07-01 10:00", 60, 0)]


def test_a_skipped_hour_with_a_value_is_refused(series):
    with pytest.raises(InputError, match=r"line 3.*does not exist in Europe/Berlin"):
        series(table(*(f"2024-03-31 0{h}:00" for h in (1, 2, 3))), timezone="Europe/Berlin")


@pytest.mark.parametrize("hours", [(0, 1, 2, 3, 4), (4, 2, 0, 3, 2, 1)])
def test_a_repeated_hour_that_cannot_be_placed_is_a_reported_gap(series, hours):
    found = series(table(*(f"2024-10-27 0{h}:00" for h in hours)), timezone="Europe/Berlin")
    assert [t.hour for t in found.starts.tolist()] == [22, 23, 2, 3]
    assert "comes twice" in found.notes[0]
    assert "1 gap, 2 h" in found.notes[1]


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2024-10-27", range(1, 26), "2024-10-26T22"),
        ("2024-10-27", [1, 2, 3, *range(3, 25)], "2024-10-26T22"),
        ("2024-03-31", [0, 1, *range(3, 24)], "2024-03-30T23"),
        ("2024-03-31", range(1, 24), "2024-03-30T23"),
    ],
)
def test_numbered_hours_on_a_short_or_long_day(series, day, hours, first):
    text = table(*(f"{day},{hour}" for hour in hours), header="date,hour")
    found = series(text, timezone="Europe/Berlin", stamps="end" if hours[0] else None)
    assert found.starts.tolist() == (np.datetime64(first) + np.arange(len(hours))).tolist()
    assert found.values.tolist() == list(range(len(hours)))


def test_a_change_of_step_is_not_a_gap_and_a_gap_is_not_a_step(series):
    minutes = [*range(0, 1440, 60), *range(1440, 2880, 15), 2940, 3000, 3015]
    found = series(table(*(f"{datetime(2025, 9, 30) + timedelta(minutes=m)}Z" for m in minutes)))
    assert (found.lengths.astype(int) // 60).tolist() == [60] * 24 + [15] * 99
    assert "2 gaps, 105 min" in found.notes[-1]
