"""Rows with figures and no time."""

import pytest

from stochbid.errors import InputError
from stochbid.readers.period_table import read_periods

VALUES = [1.5, 2.25, 0.75, 3.0, 1.0, 2.0]


def rows(pattern, hours=range(6)):
    return "".join(pattern.format(h=h, n=h + 1, v=VALUES[h]) + "\n" for h in hours)


TIMED = "2025-01-20 0{h}:00,{v}"
PLAIN = "time,x\n" + rows(TIMED)
TOTALS = {
    "last": PLAIN + ",10.5\n",
    "rounded": PLAIN + ",10.504\n",
    "mean": PLAIN + ",1.75\n",
    "first": "time,x\n,10.5\n" + rows(TIMED),
    "parts": f"time,x\n{rows(TIMED, range(3))},4.5\n{rows(TIMED, range(3, 6))},6\n,10.5\n",
    "any label": f"time,x\n{rows(TIMED, range(3))}Razem,4.5\n{rows(TIMED, range(3, 6))}",
    "under the first time": PLAIN + "2025-01-20 00:00,10.5\n",
    "under the first date": PLAIN + "2025-01-20,10.5\n",
    "over the whole span": "time,x\n"
    + rows("2025-01-20 0{h}:00 - 0{n}:00,{v}")
    + "2025-01-20 00:00 - 06:00,10.5\n",
    "with its date": "date,time,x\n" + rows("2025-01-20,0{h}:00,{v}") + "2025-01-20,,10.5\n",
    "by hour": "date,hour,x\n" + rows("2025-01-20,{h},{v}") + ",,10.5\n",
    "with other cells": "time,x,rate\n" + rows(f"{TIMED},0.3") + ",10.5,0.31\n",
    "decimal commas": (PLAIN + ",10.5\n").replace(",", ";").replace(".", ","),
    "an operator's": "MTU (UTC),x\n" + rows(TIMED) + ",10.5\n",
}


@pytest.mark.parametrize("name", TOTALS)
def test_a_total_is_skipped_with_a_note(name, series, doubts):
    found = series(TOTALS[name], timezone="UTC", column="x")
    assert found.values.tolist() == VALUES
    assert any("the sum or mean of others" in note for note in found.notes)
    assert not doubts(found)


def test_a_total_under_periods(save):
    path = save("period,x\n" + rows("{n},{v}") + ",10.5\n")
    assert read_periods(path, starts=None, step_minutes=60).values.tolist() == [VALUES]


def test_another_figure_apart_from_the_rows_is_a_warning(series, doubts):
    found = series(PLAIN + "\n,77\n", timezone="UTC")
    assert found.values.tolist() == VALUES
    assert "left out line 9" in doubts(found)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + ",77\n",
        PLAIN.replace("2025-01-20 04:00,1.0", ",1.75"),
        "date,time,x\n" + rows("2025-01-20,0{h}:00,{v}").replace("04:00", ""),
    ],
)
def test_a_row_that_lost_its_time_is_refused(text, series):
    with pytest.raises(InputError, match="not the sum of others"):
        series(text, timezone="UTC")


def test_a_last_row_with_a_time_is_no_mean(series):
    hours = "".join(f"2025-01-20,{hour:02}:00,{229 + hour % 3}\n" for hour in range(24))
    assert len(series(f"date,time,x\n{hours}2025-01-21,00:00,230\n", timezone="UTC")) == 25


def test_rows_under_their_days_date_are_no_totals(series):
    days = (
        f"{'' if n else f'2025-01-2{day}'},{n + 1},{1 if n != 1 else 3}\n"
        for day in range(3)
        for n in range(24)
    )
    assert len(series("day,godzina,x\n" + "".join(days), timezone="UTC")) == 72
