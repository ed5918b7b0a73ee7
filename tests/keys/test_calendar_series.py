import pandas as pd
import pytest
from support.case_tables import GRID, ZONE, problems_of, small_case

from stochbid.case.load import build_case

TARIFF = {
    "rules": [
        {"dates": ["2024-12-25"], "value": 1},
        {"days": "weekdays", "months": [11, 12], "hours": [6, 15], "value": 80},
        {"days": ["Sat"], "value": {"daily": [2, 3]}},
        {"hours": [18, 6], "value": 10},
    ],
    "otherwise": 20,
}


def on(day, **tables):
    horizon = {"day": day, "timezone": ZONE, "step_minutes": 360}
    return build_case(**{"grid": GRID} | tables, horizon=horizon, scenarios={"prices": [[9]] * 4})


@pytest.mark.parametrize(
    ("day", "fees"),
    [
        ("2024-12-24", [10, 80, 50, 10]),  # half of the third period is in the dear hours
        ("2024-12-25", 1),
        ("2024-12-28", [2, 2, 3, 3]),
        ("2024-12-29", [10, 20, 20, 10]),
        ("2025-01-02", [10, 20, 20, 10]),
    ],
)
def test_the_first_rule_that_is_met_gives_the_value(day, fees):
    grid = on(day, grid=GRID | {"import_fee_per_mwh": TARIFF}).site.grid
    assert grid.import_fee_per_mwh == pytest.approx(fees)


def test_hours_follow_the_clock_when_it_changes():
    fee = {"rules": [{"hours": [2, 4], "value": 5}], "otherwise": 0}
    case = build_case(
        grid=GRID | {"import_fee_per_mwh": fee},
        horizon={"day": "2024-10-27", "timezone": ZONE},
        scenarios={"prices": [[9]] * 25},
    )
    assert case.site.grid.import_fee_per_mwh.nonzero()[0].tolist() == [2, 3, 4]


def test_flags_and_a_days_energy_follow_the_calendar_too():
    def on_weekdays(value, otherwise):
        return {"rules": [{"days": "weekdays", "value": value}], "otherwise": otherwise}

    tables = {
        "peak_charge": [
            {"name": "a", "cost_per_kw": 1, "applies": on_weekdays(True, False)},
            {"name": "b", "cost_per_kw": 1, "applies": pd.Series([True, False, False, False])},
        ],
        "shiftable_load": [{"name": "oven", "max_kw": 9, "energy_kwh": on_weekdays(30, 0)}],
    }
    for day, energy, count in (("2024-12-27", 30, 4), ("2024-12-28", 0, 0)):
        oven, a, b = on(day, **tables).site.devices
        assert (oven.energy_kwh, a.applies.sum(), b.applies.sum()) == (energy, count, 1)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"days": "weekdays", "value": 1}, "rule 1: days needs the day to bid for"),
        ({"days": ["mo"], "value": 1}, '"mo" is not understood'),
        ({"months": 13, "value": 1}, "Use 1 to 12"),
        ({"hours": [7], "value": 1}, "a start and a different end"),
        ({"hours": [7, 9]}, "value is missing"),
        ({"hour": [7, 9], "value": 1}, 'Did you mean "hours"'),
        ({"value": -1}, "must be 0 or more"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    grid = GRID | {"import_limit_kw": {"rules": [rule], "otherwise": 50}}
    assert any(message in problem for problem in problems_of(small_case, grid=grid))
