"""Tables side by side: each column of values keeps to its own times."""

from datetime import datetime, timedelta
from itertools import zip_longest

import pytest

from stochbid.errors import InputError

FIRST = datetime(2025, 2, 3)


def part(header, pattern, count, minutes, days_later=0):
    times = (FIRST + timedelta(days_later, minutes=n * minutes) for n in range(count))
    return [header, *(pattern.format(t=t, v=n % 5 + 0.5) for n, t in enumerate(times))]


def beside(*parts, between=","):
    blanks = ["," * each[0].count(",") for each in parts]
    rows = ([a or b for a, b in zip(row, blanks, strict=True)] for row in zip_longest(*parts))
    return "".join(between.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("counts", [(24, 3), (24, 20), (3, 24), (20, 24), (24, 24)])
@pytest.mark.parametrize(
    ("left", "right", "pattern", "between"),
    [
        ("time,a", "time,b", "{t},{v}", ","),
        ("time,a", "when,b", "{t},{v}", ",,"),
        ("time,a", "when,b", "{t},{v}", ","),
        ("time,a", "time UTC,b", "{t},{v}", ","),
        ("a,time", "b,time", "{v},{t}", ","),
        ("a,time", "b,when", "{v},{t}", ","),
        ("date,time,a", "date,time,b", "{t:%F},{t:%R},{v}", ","),
        ("meter,time,a", "meter,time,b", "M,{t},{v}", ","),
    ],
)
def test_each_keeps_its_times(left, right, pattern, between, counts, rows):
    text = beside(
        part(left, pattern, counts[0], 15), part(right, pattern, counts[1], 60), between=between
    )
    for column, count, minutes in zip("ab", counts, (15, 60), strict=True):
        found = rows(text, column=column, timezone="UTC")
        assert [row[1:] for row in found] == [(minutes, n % 5 + 0.5) for n in range(count)]
        assert found[0][0] == "2025-02-03 00:00"


def test_the_longest_of_three_loses_no_rows(series):
    counts = {"a": 20, "b": 30, "c": 20}
    text = beside(*(part(f"time,{name}", "{t},{v}", n, 60) for name, n in counts.items()))
    assert len(series(text, column="b", timezone="UTC")) == 30


@pytest.mark.parametrize(("right", "between"), [("time.1,b", ","), ("when,b", ",,")])
def test_another_day_at_the_same_step(right, between, rows):
    parts = part("time,a", "{t},{v}", 6, 60), part(right, "{t},{v}", 6, 60, days_later=1)
    found = rows(beside(*parts, between=between), column="b", timezone="UTC")
    assert found[0][0] == "2025-02-04 00:00"


def test_each_has_the_unit_above_it(series):
    text = "kWh,,MW,\n" + beside(part("t,a", "{t},{v}", 9, 15), part("t,b", "{t},{v}", 6, 60))
    assert [series(text, column=name, timezone="UTC").unit for name in "ab"] == ["kWh", "MW"]


def test_times_spelled_by_time_format(rows):
    parts = (part(f"t,{name}", "{t:%Hh%M/%j/%Y},{v}", 6, n) for name, n in (("a", 15), ("b", 60)))
    found = rows(beside(*parts), column="b", timezone="UTC", time_format="%Hh%M/%j/%Y")
    assert found[1] == ("2025-02-03 01:00", 60, 1.5)


def test_without_proof_a_warning_names_time_column(series, doubts):
    text = beside(part("time,a", "{t},{v}", 6, 60), part("when,b", "{t},{v}", 6, 60, 1))
    assert "--time-column" in doubts(series(text, column="b", timezone="UTC"))
    found = series(text, column="b", timezone="UTC", time_column="when")
    assert found.starts[0].item() == datetime(2025, 2, 4)
    assert not doubts(found)


@pytest.mark.parametrize(("name", "days_later"), [("published", -1), ("time", 0), ("local", 0)])
def test_a_second_time_of_the_same_rows_makes_no_table(name, days_later, series, doubts):
    right = part(f"{name},b", "{t},{v}", 6, 60, days_later)
    found = series(beside(part("time,a", "{t},{v}", 6, 60), right), column="b", timezone="UTC")
    assert found.starts[0].item() == FIRST
    assert not doubts(found)


def test_without_a_column_the_choices_are_named(series):
    text = beside(part("time,a", "{t},{v}", 3, 60), part("time,b", "{t},{v}", 9, 15))
    with pytest.raises(InputError, match=r'2 tables side by side.*"a", "b"'):
        series(text, timezone="UTC")


def test_remarks_at_the_side_do_not_lengthen_a_table(series):
    parts = part("time,a", "{t},{v}", 9, 15), part("time,b", "{t},{v}", 3, 60)
    text = beside(*parts, part("remark", "fine", 9, 15))
    assert len(series(text, column="b", timezone="UTC")) == 3


def test_the_left_table_is_not_read_by_the_right_ones_times_in_silence(series, doubts):
    text = beside(part("time,a", "{t},{v}", 6, 60), part("UTC,b", "{t},{v}", 6, 60, 1))
    assert "--time-column" in doubts(series(text, column="a", timezone="UTC"))


def test_the_same_instants_in_another_zone_make_no_table(series, doubts):
    right = part("local,b", "{t},{v}", 6, 60, days_later=1 / 24)
    found = series(beside(part("UTC,a", "{t},{v}", 6, 60), right), column="b")
    assert found.starts[0].item() == FIRST
    assert not doubts(found)


def test_times_that_come_and_go_make_no_table(series):
    right = part("checked,b", "{t},{v}", 6, 60, days_later=1)
    right[3] = ","
    found = series(beside(part("time,a", "{t},{v}", 6, 60), right), column="b", timezone="UTC")
    assert found.starts[0].item() == FIRST


@pytest.mark.parametrize(
    ("name", "pattern", "count"), [("month", "{t:%Y-%m}", 3), ("hour", "{t:%H}", 9)]
)
def test_a_table_whose_times_are_not_recognised_warns(name, pattern, count, series, doubts):
    parts = part("time,a", "{t},{v}", 9, 15), part(f"{name},b", pattern + ",{v}", count, 60)
    text = beside(*parts, between=",,")
    assert 'time_column = "time"' in doubts(series(text, column="b", timezone="UTC"))
    assert not doubts(series(text, column="b", timezone="UTC", time_column="time"))


def test_a_code_before_the_times_is_no_column_of_values(series, doubts):
    text = beside(part("run,time,a", "1,{t},{v}", 9, 60), part("changed", "{t}", 9, 1))
    found = series(text, column="a", timezone="UTC")
    assert found.lengths[0].item() == timedelta(hours=1)
    assert not doubts(found)


def test_a_time_that_all_rows_share_makes_no_table(series, doubts):
    text = beside(part("time,a", "{t},{v}", 6, 60), part("run,b", "{t},{v}", 6, 0))
    assert not doubts(series(text, column="b", timezone="UTC"))


def test_ends_after_the_values_make_no_table(series, doubts):
    text = beside(part("start,a", "{t},{v}", 6, 60), part("end,b", "{t},{v}", 6, 60, 1 / 24))
    assert not doubts(series(text, column="b", timezone="UTC"))


def test_times_of_one_name_make_two_tables(rows):
    parts = part("a,time", "{v},{t}", 6, 60), part("b,time", "{v},{t}", 6, 60, days_later=1)
    assert rows(beside(*parts), column="b", timezone="UTC")[0][0] == "2025-02-04 00:00"
