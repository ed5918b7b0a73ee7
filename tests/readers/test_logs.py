from datetime import datetime, timedelta

import numpy as np
import pytest

from stochbid.errors import InputError
from stochbid.readers.messages import Doubt
from stochbid.readers.period_table import read_periods
from stochbid.readers.series import read_series
from stochbid.readers.settings import ReadSettings

USE = np.random.default_rng(0).uniform(1, 9, 72).round(2)
SUN = np.tile(np.clip(np.sin((np.arange(24) - 6) * np.pi / 12), 0, None), 3) * USE


def log(values, header="energy (kWh)", seconds=None):
    seconds = range(0, 3600 * len(values), 3600) if seconds is None else seconds
    times = (datetime(2025, 1, 14) + timedelta(seconds=s) for s in seconds)
    return f"time,{header}\n" + "".join(f"{t}Z,{v}\n" for t, v in zip(times, values, strict=True))


def doubts(found):
    return [note for note in found.notes if isinstance(note, Doubt)]


@pytest.mark.parametrize("header", ["Zählerstand (kWh)", "yield [Wh]", "reading"])
@pytest.mark.parametrize(
    "totals",
    [USE.cumsum(), 9e4 + USE[:24].cumsum(), SUN.reshape(3, 24).cumsum(axis=1).ravel()],
    ids=["from 0", "lifetime", "daily"],
)
def test_a_running_total_is_refused_unless_the_setting_says_otherwise(series, header, totals):
    text = log(totals.round(3), header)
    with pytest.raises(InputError, match=r"running total.*cumulative = true.*cumulative = false"):
        series(text)
    assert series(text, cumulative=False).values.tolist() == totals.round(3).tolist()


@pytest.mark.parametrize(
    ("values", "header", "warned"),
    [
        (USE, "energy (kWh)", False),
        (SUN, "energy (kWh)", False),
        (np.tile([0] * 8 + [5] * 16, 3), "energy (kWh)", False),
        (np.arange(72), "load", False),
        (USE.cumsum(), "price (EUR/MWh)", False),
        (np.arange(24), "energy (kWh)", True),
        (USE.cumsum(), "load (kW)", True),
        ([12000, 12004, 12010, 12019], "energy (kWh)", True),
        (12000 + np.arange(24), "reading", True),
    ],
)
def test_weak_evidence_never_refuses(series, values, header, warned):
    assert bool(doubts(series(log(values, header)))) == warned


@pytest.mark.parametrize("stamps", [None, "end"])
def test_an_interval_runs_from_one_reading_to_the_next(rows, stamps):
    assert rows(log([100, 104, 109, 3, 8]), cumulative=True, stamps=stamps) == [
        (f"2025-01-14 0{hour}:00", 60, kwh) for hour, kwh in enumerate([4, 5, 3, 5])
    ]


def test_totals_join_across_files_and_are_energy(save):
    late = save(log([109, 112], "x", [1800, 2700]), "late.csv")
    early = save(log([100, 104], "x", [0, 900]), "early.csv")
    found = read_series([late, early], ReadSettings(cumulative=True), "power")
    assert found.values.tolist() == [16, 20, 12]


@pytest.mark.parametrize(("fault", "kept"), [(0, [4, 5, 4, 3]), (9008.9, [4, 5, 6.1, 4, 3])])
def test_a_dropout_is_no_reset(series, fault, kept):
    found = series(log([9000, 9004, 9009, fault, 9015, 9019, 9022]), cumulative=True)
    assert found.values.tolist() == kept
    assert "too far for a reset" in doubts(found)[0]


def test_a_long_wait_between_readings_is_a_gap_unless_held(series):
    text = log([1, 2, 3, 4, 10, 11], seconds=[3600 * h for h in (0, 1, 2, 3, 9, 10)])
    assert series(text, cumulative=True).values.sum() == 4
    assert series(text, cumulative=True, hold=True).values.sum() == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [(log(USE), "not a running total"), (log([1, 2], "x (kW)"), "is an energy"), (log([1]), "two")],
)
def test_cumulative_on_what_is_no_total(series, text, message):
    with pytest.raises(InputError, match=message):
        series(text, cumulative=True)


def test_totals_numbered_by_period(save):
    path, settings = save("period,kWh\n1,10\n2,12\n3,17\n"), ReadSettings(cumulative=True)
    found = read_periods(path, settings, starts=None, step_minutes=30, kind="power")
    assert found.values.tolist() == [[4, 10]]


SECONDS = [0, 700, 1800, 1811, 4000, 6100]


def test_a_log_kept_on_change(series):
    text = log([1, 2, 3, "unavailable", 5, 6], "W", SECONDS)
    with pytest.raises(InputError, match=r"logged on change.*hold = true"):
        series(text)
    assert len(series(text, hold=False)) == 5
    assert series(text, hold=True).lengths.astype(int).tolist() == [700, 1100, 11, 2100, 1100]


def test_two_sensors_in_one_log_are_never_mixed(series):
    text = log([f"sensor.{'ab'[i % 2]},{i}" for i in range(6)], "entity_id,state", SECONDS)
    with pytest.raises(InputError, match=r'"sensor.a", "sensor.b"'):
        series(text, hold=True)
    assert series(text, hold=True, location="sensor.b").values.tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    "text",
    [
        log(USE[:24], seconds=range(3600, 90000, 3600)),
        log(USE[:20], seconds=range(900, 18900, 900)),
        log(USE[:4], seconds=range(899, 3600, 900)),
        "Times are interval ending\n" + log(USE[:4]),
    ],
)
def test_times_that_look_like_ends(series, text):
    assert 'stamps = "end"' in doubts(series(text))[0]
    assert not doubts(series(text, stamps="start"))
    assert series(text, stamps="end").ends[0].astype(int) % 900 == 0
