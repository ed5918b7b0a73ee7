import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stochbid.errors import InputError
from stochbid.readers.period_table import read_periods
from stochbid.readers.settings import ReadSettings

ZONE = ZoneInfo("Europe/Copenhagen")


def long_day(minutes):
    """The period starts of 27 October 2024, which has 25 hours."""
    midnight = datetime(2024, 10, 26, 22, tzinfo=UTC)
    return [(midnight + timedelta(minutes=m)).astimezone(ZONE) for m in range(0, 1500, minutes)]


@pytest.fixture
def periods(save):
    def read(text, starts=None, step=60, kind=None, **settings):
        path, chosen = save(text), ReadSettings(**settings)
        return read_periods(path, chosen, starts=starts, step_minutes=step, kind=kind)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "period,a,b\n1,1.5,4\n2,2.5,5\n3,3.5,6\n",
        "Period;a;b\n3;3,5;6\n1;1,5;4\n2;2,5;5\n",
        "a,b,period\n1.5,4,1.0\n2.5,5,2.0\n3.5,6,3.0\n",
        "Scenarios,,\nperiod,1,2\n1,1.5,4\n2,2.5,5\n3,3.5,6\n",
        "slot no.,2024-01-01,2024-01-02\n1,1.5,4\n2,2.5,5\n3,3.5,6\n",
        "hour,G,H\n0,1.5,4\n1,2.5,5\n2,3.5,6\n",
        ",0,1\n0,1.5,4\n1,2.5,5\n2,3.5,6\n",
        ",period,a,b\n0,1,1.5,4\n1,2,2.5,5\n2,3,3.5,6\n",
        "1,1.5,4\n2,2.5,5\n3,3.5,6\n",
        "period,a,b,remark\n1,1.5,4,ok\n2,2.5,5,\n3,3.5,6,ok\n",
        "time,H,T\n00:00,1.5,4\n01:00,2.5,5\n02:00,3.5,6\n",
        "time,a,b\n2024-01-01 02:00,3.5,6\n2024-01-01 01:00,2.5,5\n2024-01-01 00:00,1.5,4\n",
    ],
)
def test_scenario_files(periods, text):
    assert periods(text).values.tolist() == [[1.5, 2.5, 3.5], [4, 5, 6]]


def test_every_fault_is_reported_at_once(periods):
    with pytest.raises(InputError) as error:
        periods("period,a,b\n1,1,\n1,2,NaN\n4,3,3\n")
    assert len(error.value.problems) == 4
    for part in ("period 1 is already on line 2", "lacks period 2 to 3", "a blank", '"NaN"'):
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n50.5,4\n60.5,5\n", {}, "neither a period nor a time"),
        ("scenario,h1,h2\n1,4,5\n2,5,6\n", {}, "Transpose"),
        ("period,a\n0,4\n1,5\n", {}, "counts from 0"),
        ("period\n1\n2\n", {}, "no column of values"),
        ("period,a,b\n1,4,#REF!\n2,5,#REF!\n", {}, "#REF!"),
        ("period,a,b\n1,4,\n2,5,\n", {}, "a blank"),
        ("period,a\n1,4\n2,5\n", {"starts": long_day(60)}, "2 periods, but 2024-10-27 has 25"),
        ("hour,a\n1,4\n2,5\n", {"step": 15}, "counts hours"),
        ("period,a (MW),b\n1,4,4\n2,5,5\n", {"kind": "power"}, '"b" states no unit'),
        ("time,a\n00:00,1\n01:00,2\n03:00,3\n04:00,3\n", {}, "period 3"),
        ("time,a,b\n00:00,1,1\n01:00,2,2\n01:00,2,2\n", {}, "already on line 3"),
        ("time,a,b\n00:00,1,1\n01:00,,2\n", {}, 'line 3, column "a"'),
        ("time,a\n00:00,1\n01:00,\n", {}, "line 3: no value"),
    ],
)
def test_bad_files(periods, text, options, message):
    with pytest.raises(InputError, match=message):
        periods(text, **options)


@pytest.mark.parametrize("column", [None, "a"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M", "%H:%M"])
def test_times_are_aligned_and_resampled_on_a_long_day(periods, spelling, column):
    quarters = long_day(15)
    text = "time,a\n" + "".join(f"{t.strftime(spelling)},{i}\n" for i, t in enumerate(quarters))
    hourly = periods(text, long_day(60), column=column)
    assert hourly.values.tolist() == [[4 * hour + 1.5 for hour in range(25)]]
    assert "resampled from steps of 15 min to 1 h" in hourly.notes[-1]
    fine = periods(text, long_day(5), 5, column=column)
    assert fine.values.tolist() == [np.repeat(range(100), 3).tolist()]


def test_rows_outside_the_day_may_be_blank_but_the_day_must_be_covered(periods):
    day = long_day(60)
    lines = [f"{t.isoformat()},{i}\n" for i, t in enumerate(day)]
    found = periods("time,a\n2024-10-26T23:00+02:00,\n" + "".join(lines), day)
    assert found.values.tolist() == [list(range(25))]
    with pytest.raises(InputError, match=r"period 1, from 2024-10-27 00:00\+02:00.*stamps"):
        periods("time,a\n" + "".join(lines[1:]), day)


def test_numbered_hours_of_energy_spread_over_quarters(periods):
    text = "hour,load (MWh)\n" + "".join(f"{hour},{hour}\n" for hour in range(1, 26))
    found = periods(text, long_day(15), 15, "power", column="load")
    assert found.values.tolist() == [np.repeat(range(1000, 26000, 1000), 4).tolist()]


def test_one_named_series_needs_no_period_column(periods):
    found = periods("load,pv\n5.5,1\n6.5,2\n", column="PV")
    assert (found.names, found.values.tolist()) == (["pv"], [[1, 2]])
    assert "taken in order" in found.notes[0]


def test_an_operators_file_serves_as_a_series(periods):
    body = "".join(f"2024;10;27;{p};{p};{p};\n" for p in range(1, 26))
    found = periods(f"MARGINALPDBC;\n{body}*\n", long_day(60), kind="price")
    assert found.values.tolist() == [list(range(1, 26))]


def test_thousands_of_scenarios(periods):
    values = np.random.default_rng(0).normal(50, 40, (3000, 24)).round(3)
    lines = [",".join(["period", *(f"s{i}" for i in range(3000))])]
    lines += [",".join(map(str, [t + 1, *values[:, t]])) for t in range(24)]
    np.testing.assert_array_equal(periods("\n".join(lines), kind="price").values, values)


def test_a_plain_file_loads_only_numpy_and_the_standard_library(save):
    script = (
        "import sys, pathlib, numpy; before = set(sys.modules)\n"
        "from stochbid.readers.period_table import read_periods\n"
        "read_periods(pathlib.Path(sys.argv[1]), starts=None, step_minutes=60, kind='price')\n"
        "new = {name.partition('.')[0] for name in set(sys.modules) - before}\n"
        "print(*sorted(new - sys.stdlib_module_names - {'numpy'}))"
    )
    command = [sys.executable, "-c", script, save("period,a\n1,2.5\n")]
    assert subprocess.check_output(command, text=True).split() == ["stochbid"]
