"""Invented files that were once misread or refused, with the right values."""

import csv
import shlex
import shutil
from pathlib import Path

import pytest

from stochbid.case.load import load_case
from stochbid.cli.main import run
from stochbid.errors import InputError
from stochbid.problem.prepare import build_problem

FILES = Path(__file__).parents[1] / "faults" / "files"
BIDS = FILES.with_name("bids")
EXPECTED = list(csv.DictReader((FILES / "expected.csv").read_text("utf-8").splitlines()))
DAY = "2025-06-10"


@pytest.mark.parametrize("right", EXPECTED, ids=lambda right: right["file"])
def test_read_gives_the_right_rows_and_unit(right, capsys):
    assert run(["read", str(FILES / right["file"]), *shlex.split(right["flags"])]) == 0
    out, err = capsys.readouterr()
    times, values = zip(*(line.split(",") for line in out.splitlines()[1:]), strict=True)
    values = list(map(float, values))
    assert (times[0], times[-1]) == (right["first_time_utc"], right["last_time_utc"])
    figures = [float(right[name]) for name in ("rows", "first_value", "last_value", "sum")]
    assert [len(values), values[0], values[-1], sum(values)] == pytest.approx(figures)
    assert f"Unit:   {right['unit'] or 'not stated'}\n" in err
    assert "Warning" not in err


@pytest.mark.parametrize(
    ("name", "flags", "named"),
    [
        ("running_total.csv", "--timezone Europe/Amsterdam", "cumulative = true"),
        ("logged_on_change.csv", "", "logged on change"),
        ("two_blocks.csv", "--timezone UTC", "holds 2 tables"),
        ("same_name_twice.csv", "--timezone UTC --column Usage", '"column 6"'),
        ("registers_day_night.csv", "--timezone UTC", '"Afname Nacht", "Injectie Nacht"'),
    ],
)
def test_a_refusal_names_the_cause(name, flags, named, capsys):
    assert run(["read", str(FILES / name), *flags.split()]) != 0
    assert named in capsys.readouterr().err


def test_a_log_is_held(series):
    found = series((FILES / "logged_on_change.csv").read_bytes(), hold=True)
    assert (found.ends[:-1] == found.starts[1:]).all()
    assert found.resample(found.starts[:1] + 3600, 60) == pytest.approx(
        (29 * 40 + 3571 * 46.52) / 3600
    )


def test_a_case_sees_the_units_that_read_sees():
    beside = load_case(FILES / "unit_column_in_a_case.toml")
    scenarios = build_problem(beside).scenarios
    assert scenarios.load_kw.sum() == pytest.approx(998.42)
    assert beside.scenarios.prices.per_mwh[0, 0] == pytest.approx(90)
    above = load_case(FILES / "unit_in_preamble_ends.toml")
    assert build_problem(above).scenarios.load_kw.sum() == pytest.approx(1036.843)
    assert beside.warnings == above.warnings == ()


def edited(name, file, old, new, tmp_path):
    path = shutil.copytree(BIDS / name, tmp_path / name) / file
    path.write_text(path.read_text().replace(old, f"{old}, {new}"))
    return load_case(path, day=DAY)


def test_prices_per_kwh(tmp_path):
    case = load_case(BIDS / "price_per_kwh" / "battery.toml", day=DAY)
    assert any('unit = "EUR/kWh"' in warning for warning in case.warnings)
    case = edited("price_per_kwh", "battery.toml", '"prices.csv"', 'unit = "EUR/kWh"', tmp_path)
    assert case.scenarios.day_ahead.actual.values.max() == pytest.approx(150)
    assert not any("per kWh" in warning for warning in case.warnings)


def test_two_currencies(tmp_path):
    with pytest.raises(InputError, match=r"rt_dkk.csv is in DKK, but da_eur.csv is in EUR.*scale"):
        load_case(BIDS / "two_currencies" / "two_currencies.toml", day=DAY)
    rate = f"scale = {1 / 7.46}"
    case = edited("two_currencies", "two_currencies.toml", '"rt_dkk.csv"', rate, tmp_path)
    assert case.scenarios.real_time.actual.values[0] == pytest.approx(50)


def test_a_total_that_resets_daily(tmp_path):
    with pytest.raises(InputError, match="cumulative = true"):
        load_case(BIDS / "daily_total", day=DAY)
    case = edited("daily_total", "case.toml", '"today.csv"', "cumulative = true", tmp_path)
    assert build_problem(case).scenarios.load_kw.sum(axis=-1) == pytest.approx(120)


def test_an_inverters_draw_at_night():
    case = load_case(BIDS / "negative_pv")
    assert case.scenarios.weather.renewables_kw.tolist() == [[0, 30, 0]]
    assert "down to -0.02 kW" in case.warnings[0]


def test_a_case_files_guessed_code_page_is_noted():
    assert load_case(FILES / "name_cp1251.toml").name == "Беза Гобози"
    assert "not Unicode" in load_case(FILES / "name_cp1251.toml").notes[0]


def test_a_unit_after_a_word_reaches_the_case():
    case = load_case(FILES / "unit_with_word" / "case.toml")
    load_kw = build_problem(case).scenarios.load_kw
    assert load_kw.sum() == pytest.approx(95.5)


@pytest.mark.parametrize(
    ("day", "file", "keys", "first_kw"),
    [
        ("2025-02-18", "lmp.csv", 'date = "title"', 30),
        ("2025-03-04", "lmp.csv", "date = 2025-03-04", 30),
        ("2025-03-04", "lmp.csv", 'date = "2025-03-04"', 30),
        ("2025-03-04", "blocks.csv", "block = 2", 7),
        ("2025-03-09", "padded.csv", 'skipped_hour = "drop"', 5),
    ],
)
def test_a_case_takes_date_block_and_skipped_hour(day, file, keys, first_kw, tmp_path):
    prices = (FILES / "date_in_title" / "lmp.csv").read_text().splitlines()
    (tmp_path / "lmp.csv").write_text("\n".join(prices[:6]))
    blocks = ["period,kW\n" + "".join(f"{n},{kw}\n" for n in range(1, 25)) for kw in (5, 7)]
    (tmp_path / "blocks.csv").write_text("".join(blocks))
    hours = "".join(f"2025-03-09 {hour:02}:00,5\n" for hour in range(24))
    (tmp_path / "padded.csv").write_text(f"time,kW\n{hours}")
    case = (FILES / "unit_with_word" / "case.toml").read_text()
    case = case.replace("2025-06-10", day).replace("Europe/Berlin", "America/New_York")
    (tmp_path / "case.toml").write_text(case.replace('"meter.csv"', f'"{file}", {keys}'))
    load_kw = build_problem(load_case(tmp_path / "case.toml")).scenarios.load_kw
    assert load_kw.ravel()[0] == first_kw
