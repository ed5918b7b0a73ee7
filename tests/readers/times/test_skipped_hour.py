"""Rows in the hour that the clocks skip."""

from datetime import datetime, timedelta

import pytest

from stochbid.errors import InputError

STEP = timedelta(minutes=15)
BERLIN = {"timezone": "Europe/Berlin"}


def day(values, first_row=0):
    times = (datetime(2025, 3, 30) + (n + first_row) * STEP for n in range(len(values)))
    return "time,x\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


@pytest.mark.parametrize(
    ("before", "first_row", "stamps"),
    [(8, 0, None), (8, 1, "end"), (7, 1, "end")],
    ids=["starts", "start plus step", "true ends"],
)
@pytest.mark.parametrize("pad", [0, ""])
def test_padding_is_dropped(pad, before, first_row, stamps, series, doubts):
    real = [5.0 + n % 3 for n in range(14)]
    text = day([*real[:before], *[pad] * 4, *real[before:]], first_row)
    found = series(text, stamps=stamps, **BERLIN)
    assert found.values.tolist() == real
    assert found.starts.tolist() == [datetime(2025, 3, 29, 23) + n * STEP for n in range(14)]
    assert any("dropped 4 zero rows" in note for note in found.notes) == (pad == 0)
    assert not doubts(found)


def test_zeros_among_zeros_prove_nothing(series, doubts):
    text = day([0] * 20 + [3, 1])
    assert '"UTC+01:00"' in doubts(series(text, **BERLIN))
    assert not doubts(series(text, skipped_hour="drop", **BERLIN))


AUTUMN = "".join(f"2025-10-26 0{hour}:00,1\n" for hour in (1, 2, 2, 3))


def test_a_repeated_hour_shows_that_the_clock_changes(series, doubts):
    assert not doubts(series(day([0] * 20) + AUTUMN, **BERLIN))
    with pytest.raises(InputError, match="skipped_hour") as refusal:
        series(day([1] * 20) + AUTUMN, **BERLIN)
    assert "--timezone" not in str(refusal.value)


@pytest.mark.parametrize("per_hour", [1, 4])
@pytest.mark.parametrize("pad", [0, ""])
def test_numbered_periods_may_be_padded_at_the_days_end(pad, per_hour, series, doubts):
    real = [5.0 + n % 3 for n in range(23 * per_hour)]
    cells = enumerate([*real, *[pad] * per_hour], 1)
    found = series("date,period,x\n" + "".join(f"2025-03-30,{n},{v}\n" for n, v in cells), **BERLIN)
    assert found.values.tolist() == real
    assert found.starts[0].item() == datetime(2025, 3, 29, 23)
    assert (found.ends[:-1] == found.starts[1:]).all()
    assert not doubts(found)


def test_a_quiet_evening_is_no_padding(series):
    hours = "".join(f"2025-03-30,{n},{5 if n < 20 else 0}\n" for n in range(1, 25))
    with pytest.raises(InputError, match="does not exist"):
        series(f"date,hour,x\n{hours}", **BERLIN)
