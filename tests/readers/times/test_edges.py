"""Times that do not say whether they are starts or ends, and what else in the file shows it."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stochbid.errors import InputError

STEP = timedelta(minutes=15)
MIDNIGHT = datetime(2025, 2, 3)
MORNING = datetime(2025, 2, 3, 9)
USED = np.random.default_rng(1).integers(20, 90, 96) / 4


def table(header, pattern, first=MORNING, count=20, newest_first=False, register=None):
    """A row for each interval: s is its start, e its end, v its energy, and r the reading at e."""
    register = 8000 + np.cumsum(USED) if register is None else register
    rows = [
        pattern.format(s=s, e=s + STEP, v=v, r=r, before=r - v, kw=4 * v, wh=1000 * r, n=n)
        for n, (v, r) in enumerate(zip(USED[:count], register, strict=False))
        for s in [first + n * STEP]
    ]
    return "\n".join([header, *(rows[::-1] if newest_first else rows)]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        table("time,reading,x", "{e},{r},{v}"),
        table("time,x,reading", "{e},{v},{r}", newest_first=True),
        table("time,reading,x", "{e},{wh},{kw}"),
        table("time,reading,x", "{e},{r:.0f},{v}"),
        table("day,clock,reading,x", "{e:%F},{e:%R},{r},{v}"),
        table("time,reading,x", "{e},{r},{v}", register=np.cumsum(USED) % 200 + 3),
        table("time,reading,import,x", "{e},{r},{v},0"),
        table("time,meter,reading,x", "{e},A,{r},{v}\n{e},B,5,0"),
    ],
    ids=["plain", "newest first", "units", "rounded", "parts", "resets", "another's", "meters"],
)
def test_a_register_proves_ends(text, series, doubts):
    found = series(text, timezone="UTC", column="x", location="A" if "meter" in text else None)
    assert found.starts[0] == np.datetime64(MORNING)
    assert any('the rise of "reading"' in note for note in found.notes)
    assert not doubts(found)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (table("time,reading,x", "{s},{before},{v}"), {}),
        (table("time,old,new,x", "{s},{before},{r},{v}"), {}),
        (table("start,reading,x", "{s},{r},{v}"), {}),
        (table("time,reading,x", "{s},{r},{v}"), {"stamps": "start"}),
        (table("time,count,x", "{s},{n},{v}"), {}),
        (table("time,sum,x", "{s},{r},{v}", MIDNIGHT, register=np.cumsum(USED)), {}),
    ],
    ids=["rise after", "both readings", "header", "setting", "row numbers", "running sum"],
)
def test_starts_beside_a_register_stay_starts(text, settings, series, doubts):
    found = series(text, timezone="UTC", column="x", **settings)
    assert "interval starts" in found.clock
    assert not doubts(found)


def test_a_date_beside_a_register_names_its_own_day(series):
    days = "".join(f"2025-02-{10 + n},{80 + USED[: n + 1].sum()},{USED[n]}\n" for n in range(9))
    found = series(f"day,reading,x\n{days}", timezone="UTC", column="x")
    assert found.starts[0] == np.datetime64("2025-02-10")


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        (table("time,x\n2025-02-03 00:00,", "{e},{v}", MIDNIGHT, 96), "one step after midnight"),
        (table("time,x\n2025-02-03 00:00,0", "{e},{v}", MIDNIGHT, 96), "one step after midnight"),
        (table("time,x", "{e},{v}", MORNING, 60), "stop at midnight"),
        (table("INTERVAL_DATETIME,x", "{e},{v}"), "names an interval"),
        (table("time,reading,x", "{e},{r},{v}", MIDNIGHT - STEP), "the rise of"),
        (table("time,sum,x", "{e},{r},{v}", register=np.cumsum(USED)), "the rise of"),
        (table("loppu,alku,x", "{e},{s},{v}"), "one step before"),
    ],
    ids=lambda value: value[:24],
)
def test_a_sign_of_ends_warns_and_stamps_settles_it(text, sign, series, doubts):
    warning = doubts(series(text, timezone="UTC", column="x"))
    assert sign in warning
    assert "--stamps" in warning
    settled = series(text, timezone="UTC", column="x", stamps="end")
    assert "interval ends" in settled.clock
    assert not doubts(settled)


@pytest.mark.parametrize(
    "name",
    ["GMTIntervalEnd", "UTCTimeEnding", "GMTINTERVALEND", "intervalendutc", "PeriodEndGMT"],
)
def test_a_zone_and_an_end_in_a_joined_name(name, series):
    text = table(f"Interval,{name},x", "{e:%F} 0{n}:00,{e},{v}", count=6)
    found = series(text, default_timezone="America/Chicago")
    assert found.starts[0] == np.datetime64(MORNING)
    assert found.clock == "interval ends, in UTC"


def test_mgmt_is_no_zone(series):
    with pytest.raises(InputError, match="no time zone"):
        series(table("mgmt time,x", "{s},{v}"))


def in_two_zones(header):
    """The ends of intervals in UTC, and then in Berlin."""
    ends = [MORNING + n * STEP for n in range(1, 7)]
    return header + "\n" + "".join(f"{e},{e + 4 * STEP},{e.minute}\n" for e in ends)


@pytest.mark.parametrize(
    "text",
    [
        table("time,interval end,x", "{e:%F %R}Z,{e:%F %R}Z,{v}"),
        table("timestamp,from,x", "{e:%F %R}Z,{s:%F %R}Z,{v}"),
        in_two_zones("time UTC,local end,x"),
    ],
    ids=["same ends", "starts beside", "ends in another zone"],
)
def test_a_second_column_of_times_proves_ends(text, series, doubts):
    found = series(text, timezone="Europe/Berlin")
    assert found.starts[0] == np.datetime64(MORNING)
    assert not doubts(found)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_ends_in_a_zone_that_is_not_set_only_warn(zone, series, doubts):
    found = series(in_two_zones("time UTC,local end,x"), default_timezone=zone)
    assert "--stamps" in doubts(found)


def test_stamps_start_keeps_to_the_column_of_starts(series):
    text = table("time,end UTC,x", "{s},{e},{v}")
    assert series(text, timezone="UTC", stamps="start").starts[0] == np.datetime64(MORNING)


@pytest.mark.parametrize("name", ["INTERVAL_DATETIME", "DATETIME", "SETTLEMENTDATE"])
def test_every_table_of_an_aemo_report_has_its_clock(name, series, doubts):
    text = "C,NEMP.WORLD,X,AEMO,PUBLIC,2025/02/03,09:02:11\n"
    text += table(f"I,PV,ACTUAL,2,{name},REGIONID,POWER", "D,PV,ACTUAL,2,{e:%Y/%m/%d %T},SA1,{v}")
    found = series(text, column="POWER", default_timezone="Australia/Adelaide")
    assert found.starts[0] == np.datetime64(MORNING - timedelta(hours=10))
    assert not doubts(found)


def listed(first, count, shift):
    """A JSON series under its own span. `shift` is 1 if the rows are stamped at their ends."""
    first = first.replace(tzinfo=UTC)
    rows = [{"at": f"{first + (n + shift) * STEP:%F %R}", "x": USED[n]} for n in range(count)]
    return {"from": first.isoformat(), "to": (first + count * STEP).isoformat(), "rows": rows}


@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("lists", [1, 2])
def test_the_span_of_a_series_is_not_that_of_its_rows(lists, shift, series, doubts):
    document = [listed(MORNING + 8 * k * STEP, 8, shift) for k in range(lists)]
    found = series(json.dumps(document), timezone="UTC")
    assert ("--stamps" in doubts(found)) == bool(shift)
    found = series(json.dumps(document), timezone="UTC", stamps="end" if shift else None)
    assert found.starts.tolist() == [MORNING + n * STEP for n in range(8 * lists)]
    assert set(found.lengths.tolist()) == {STEP}


@pytest.mark.parametrize("end", ["2025-02-03 14:00", "9999-12-31 00:00", "2025-02-04"])
def test_an_end_that_all_rows_share_is_left_aside(end, series):
    found = series(table("start,end,x", f"{{s}},{end},{{v}}"), timezone="UTC")
    assert set(found.lengths.tolist()) == {STEP}


@pytest.mark.parametrize(
    "values",
    [100 + np.arange(20) % 3 / 20, np.tile([1.0, 1.0, 60.0], 7)[:20]],
    ids=["fits either edge", "fits neither"],
)
def test_a_register_that_does_not_tell_the_edges_apart_proves_nothing(values, series):
    rises = values * np.tile([1.0003, 0.9997], 10) if values[0] > 1 else values + USED[:20] / 40
    rows = zip(8000 + np.cumsum(rises), values, strict=True)
    text = "".join(f"{MORNING + n * STEP},{r:.4f},{v}\n" for n, (r, v) in enumerate(rows))
    found = series(f"time,reading,x\n{text}", timezone="UTC", column="x", cumulative=False)
    assert "interval starts" in found.clock


def test_the_time_of_publishing_shows_nothing(series, doubts):
    assert not doubts(series(table("time,published,x", "{e},{s},{v}"), timezone="UTC"))


def test_the_times_of_an_export_are_not_the_rows_own(series):
    pattern = "{s},2025-02-04 07:{n:02}:11,A,{v}\n{s},2025-02-04 08:{n:02}:11,B,1"
    text = table("start UTC,loaded,zone,x", pattern)
    with pytest.raises(InputError, match="2 locations"):
        series(text, timezone="UTC")
