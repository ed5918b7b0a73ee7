import pytest
from support.case_tables import GRID

from stochbid.case.load import build_case


def case_with(path, text, key, **keys):
    path.write_text(text)
    scenarios = {"prices": [[50.0], [60.0]], key: {"file": path, **keys}}
    return build_case(grid=GRID, scenarios=scenarios)


def test_a_scenario_file_takes_the_reading_keys(tmp_path):
    text = "period;a;b\n1;1.250;2.500\n2;3.000;4.000\n"
    for decimal, first in ((",", 1250), (".", 1.25)):
        case = case_with(tmp_path / "p.csv", text, "prices", decimal=decimal)
        assert case.scenarios.prices.per_mwh[0, 0] == first


@pytest.mark.parametrize(
    ("key", "header", "scale", "warned"),
    [
        ("load", "load (MW)", 1000, True),
        ("load", "load (MWh)", 1000, True),
        ("prices", "price (ct/kWh)", 10, True),
        ("load", "load (MW)", 2, False),
        ("load", "load (kWh)", 1, False),
        ("load", "load", 1000, False),
    ],
)
def test_a_scale_that_repeats_the_conversion_is_warned_of(key, header, scale, warned, tmp_path):
    case = case_with(tmp_path / "x.csv", f"period,{header}\n1,1e-5\n2,2e-5\n", key, scale=scale)
    assert sum("a second time" in warning for warning in case.warnings) == warned


def test_so_is_one_in_the_history(tmp_path):
    (path := tmp_path / "x.csv").write_text(
        "time,price,pv (MW)\n2024-06-01T00:00Z,5,0.01\n2024-06-01T01:00Z,6,0.02\n"
    )
    history = {
        "day_ahead": {"file": path, "column": "price"},
        "renewables": [{"file": path, "column": "pv", "scale": 1000}],
    }
    case = build_case(grid=GRID, horizon={"day": "2024-06-03", "timezone": "UTC"}, history=history)
    warning, too_large = case.warnings
    assert "reaches 20,000 kW" in too_large
    assert "renewables: the values are in MW and were converted already" in warning
