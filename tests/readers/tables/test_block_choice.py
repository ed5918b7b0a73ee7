"""Several blocks of rows for the same times."""

import json

import pytest

from stochbid.errors import InputError
from stochbid.readers.period_table import read_periods
from stochbid.readers.settings import ReadSettings

TIMED = "2025-09-22 0{h}:00,{v}"


def block(number, pattern=TIMED, hours=range(4)):
    return "".join(pattern.format(h=h, n=h + 1, v=number + h / 4) + "\n" for h in hours)


def three(before, top="", **shape):
    return top + "".join(before + block(number, **shape) for number in (1, 2, 3))


RECORDS = [[{"t": f"2025-09-22 0{h}:00", "x": n + h / 4} for h in range(4)] for n in (1, 2, 3)]
FILES = {
    "titles and headers": three("Meter readings\ntime,x\n"),
    "headers": three("time,x\n"),
    "titles": three("Meter readings\n", "time,x\n"),
    "blank lines": three("\n", "time,x\n"),
    "nothing": three("", "time,x\n"),
    "newest first": three("", "time,x\n", hours=range(3, -1, -1)),
    "totals": three("time,x\n", pattern=TIMED).replace("\ntime", "\nTotal,9\ntime"),
    "json": json.dumps([{"rows": rows} for rows in RECORDS]),
    "an operator's": three("MTU (UTC),Day-ahead Price (EUR/MWh)\n"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_blocks_are_counted_and_each_can_be_chosen(name, series):
    with pytest.raises(InputError, match=r"holds 3 blocks.*--block"):
        series(FILES[name], timezone="UTC")
    for number in (1, 2, 3):
        found = series(FILES[name], timezone="UTC", block=number)
        assert found.values.tolist() == [number + h / 4 for h in range(4)]
    with pytest.raises(InputError, match="has no block 4"):
        series(FILES[name], timezone="UTC", block=4)


@pytest.mark.parametrize(
    "text",
    [
        three("period,a,b\n", pattern="{n},{v},9"),
        three("", "period,a,b\n", pattern="{n},{v},9"),
        three("time,a,b\n", pattern=TIMED + ",9"),
    ],
)
def test_blocks_of_scenarios(text, save):
    with pytest.raises(InputError, match="holds 3 blocks"):
        read_periods(save(text), starts=None, step_minutes=60)
    found = read_periods(save(text), ReadSettings(block=2), starts=None, step_minutes=60)
    assert found.values[0].tolist() == [2, 2.25, 2.5, 2.75]


def test_a_block_has_the_unit_of_its_own_title(series):
    text = f"Unit: kWh\ntime,x\n{block(1)}Unit: MW\ntime,x\n{block(2)}"
    assert [series(text, timezone="UTC", block=n).unit for n in (1, 2)] == ["kWh", "MW"]


def test_a_clash_within_a_block_is_not_blamed_on_the_blocks(series):
    text = f"time,x\n{block(1)}2025-09-22 03:00,9\ntime,x\n{block(2, hours=range(4, 8))}"
    with pytest.raises(InputError, match=r"line 6: .* has the value 9"):
        series(text, timezone="UTC")


def test_blocks_of_days_are_not_taken_for_a_days_periods(series):
    text = "".join("day,x\n" + block(number, "2025-09-2{h},{v}") for number in range(4))
    with pytest.raises(InputError, match="holds 4 blocks"):
        series(text, timezone="UTC")


@pytest.mark.parametrize(
    "rows",
    [
        [f"2025-09-22 0{h}:00" for h in (1, 0, 2, 1, 3, 2, 4, 3)],
        [f"2025-09-22 0{h}:00" for h in (7, 3, 5, 1, 7, 2, 5, 1, 3)],
        [f"2025-09-22 0{h}:00" for h in (*range(8), 2)],
        ["2025-10-26 01:45", *(f"2025-10-26 02:{minute:02}" for minute in (0, 15, 30, 45) * 2)],
    ],
    ids=["pairs", "shuffled", "one slip", "a clock change"],
)
def test_other_steps_back_make_no_blocks(rows, series):
    text = "time,x\n" + "".join(f"{time},{n + 0.5}\n" for n, time in enumerate(rows))
    with pytest.raises(InputError, match="for the same interval"):
        series(text, timezone="UTC")
