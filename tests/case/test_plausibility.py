import pandas as pd
import pytest

from stochbid.case.load import build_case
from stochbid.errors import InputError

GRID = {"import_limit_kw": 100, "export_limit_kw": 100}
PRICES = {"prices": [[50.0], [60.0]]}


@pytest.fixture
def file(tmp_path):
    def write(header, value, title="", **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(f"{title}period,{header}\n1,{value}\n2,{value}\n")
        return {"file": path, **keys}

    return write


@pytest.mark.parametrize(
    ("header", "value", "keys", "warned"),
    [
        ("load", 42000, {}, True),
        ("load", 42000, {"unit": "W"}, False),
        ("load (MW)", 42, {}, True),
        ("load", 0.042, {}, True),
        ("load", 0.042, {"unit": "kW"}, False),
        ("load", 250, {}, False),
    ],
)
def test_a_load_far_from_the_grids_limit(file, header, value, keys, warned):
    case = build_case(grid=GRID, scenarios=PRICES, load={"fixed_kw": file(header, value, **keys)})
    assert any("import limit of 100 kW" in each for each in case.warnings) == warned


def test_a_plant_far_above_it(file):
    case = build_case(grid=GRID, scenarios=PRICES | {"renewables": file("pv", 80000)})
    assert "reaches 80,000 kW" in case.warnings[0]


@pytest.mark.parametrize("other", ["DKK/MWh", "$/MWh", "øre/kWh"])
def test_two_currencies_in_any_of_a_cases_files(file, other):
    tables = {"grid": GRID, "scenarios": {"prices": file("p (EUR/MWh)", 50)}}
    with pytest.raises(InputError, match="is in EUR, but"):
        build_case(**tables, real_time={"premium_per_mwh": file(f"x ({other})", 5)})
    build_case(**tables, real_time={"premium_per_mwh": file(f"x ({other})", 5, scale=0.13)})


def test_two_currencies_in_one_table(file):
    with pytest.raises(InputError, match="in EUR and in DKK"):
        build_case(grid=GRID, scenarios={"prices": file("a (EUR/MWh),b (DKK/MWh)", "50,373")})


def test_prices_per_kwh_in_a_scenario_table_or_a_list(file):
    for prices in (file("a,b", "0.1,0.2"), [[0.1], [0.2]]):
        assert "per kWh" in build_case(grid=GRID, scenarios={"prices": prices}).warnings[0]
    stated = file("a,b", "0.1,0.2", unit="EUR/MWh")
    assert build_case(grid=GRID, scenarios={"prices": stated}).warnings == ()


def test_a_scale_that_stood_in_for_a_preambles_unit_still_gives_the_same_load(file):
    load = file("load", 42000, "Enhed,W\n", scale=0.001)
    case = build_case(grid=GRID, scenarios=PRICES | {"load": load})
    assert case.scenarios.weather.load_kw.tolist() == [[42, 42]]
    assert "only once" in case.warnings[0]


def test_more_than_noise_below_zero_is_refused(file):
    with pytest.raises(InputError, match="0 or more"):
        build_case(grid=GRID, scenarios=PRICES | {"renewables": file("pv", -30)})


def test_a_pandas_series_takes_unit_and_cumulative():
    totals = pd.Series([1000, 5000, 11000], pd.date_range("2025-01-14", periods=3, freq="h"))
    load = {"file": totals, "unit": "Wh", "cumulative": True}
    case = build_case(grid=GRID, scenarios=PRICES | {"load": load})
    assert case.scenarios.weather.load_kw.tolist() == [[4, 6]]
    case = build_case(grid=GRID, scenarios=PRICES | {"load": {"file": totals[:2], "unit": "W"}})
    assert case.scenarios.weather.load_kw.tolist() == [[1, 5]]
