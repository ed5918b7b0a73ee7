"""With a preset the day is the auction's, and the zone is only the site's clock."""

import numpy as np
import pandas as pd
import pytest
from support.case_tables import GRID, problems_of

import stochbid
from stochbid.problem.prepare import prepare
from stochbid.scenarios.past import Past

TIMES = pd.date_range("2025-03-01", "2025-11-01", freq="h", tz="UTC")
HOURS = pd.Series(np.arange(len(TIMES), dtype=float), TIMES)


def case_in(zone, day="2025-06-10", preset="nordpool", load=0, **history):
    return stochbid.build_case(
        grid=GRID,
        horizon={"day": day, "timezone": zone},
        load={"fixed_kw": load},
        history={"day_ahead": HOURS / 100, "price_count": 2, "extreme_probability": 0, **history},
        market={"preset": preset, "quantity_tick_kw": 0} if preset else None,
    )


@pytest.mark.parametrize(
    ("zone", "preset", "day", "first", "periods"),
    [
        ("Europe/Helsinki", "nordpool", "2025-06-10", "2025-06-10T01:00:00+03:00", 24),
        ("Europe/Helsinki", None, "2025-06-10", "2025-06-10T00:00:00+03:00", 24),
        ("Europe/Helsinki", "nordpool", "2025-10-26", "2025-10-26T01:00:00+03:00", 25),
        ("Europe/Lisbon", "omie", "2025-03-30", "2025-03-29T23:00:00+00:00", 23),
        ("UTC", "epex", "2025-10-26", "2025-10-25T22:00:00+00:00", 25),
        ("Africa/Johannesburg", "epex", "2025-04-01", "2025-04-01T00:00:00+02:00", 24),
        ("America/Denver", "ercot", "2025-03-09", "2025-03-08T23:00:00-07:00", 23),
    ],
)
def test_periods_and_past_prices_are_the_auctions(zone, preset, day, first, periods):
    case = case_in(zone, day, preset, price_count=4)
    horizon = case.site.horizon
    assert (horizon.starts[0].isoformat(), horizon.periods) == (first, periods)
    own = {None: zone, "ercot": "America/Chicago"}.get(preset, "Europe/Berlin")
    at_home = prepare(case_in(own, day, None, price_count=4)).problem.scenarios.prices_per_mwh
    np.testing.assert_array_equal(prepare(case).problem.scenarios.prices_per_mwh, at_home)


@pytest.mark.parametrize(("zone", "first"), [("Europe/Helsinki", 1), ("Europe/Lisbon", 23)])
def test_profiles_and_unzoned_times_keep_to_the_sites_clock(zone, first, tmp_path):
    (tmp_path / "clock.csv").write_text(
        "time,kw\n" + "".join(f"{h:02}:00,{h}\n" for h in range(24))
    )
    unzoned = pd.date_range("2025-06-09", periods=72, freq="h")
    for load in (
        {"daily": list(range(24))},
        pd.Series(unzoned.hour.to_numpy(float), unzoned),
        {"file": str(tmp_path / "clock.csv"), "column": "kw"},
    ):
        fixed_kw = case_in(zone, load=load).scenarios.fixed_kw
        assert fixed_kw.tolist() == [(first + t) % 24 for t in range(24)]


def test_a_list_counts_from_the_first_period_also_when_the_clocks_change():
    case = case_in("Europe/Helsinki", load=list(range(24)))
    assert case.scenarios.fixed_kw.tolist() == list(range(24))
    assert "period 1 starts at 01:00" in case.notes[0]
    assert case.on_day("2025-10-26").scenarios.fixed_kw.tolist() == [0, 1, 2, *range(2, 24)]


@pytest.mark.parametrize(
    ("zone", "preset", "stated", "closure"),
    [
        ("Europe/Helsinki", "nordpool", None, "2025-06-09 10:00Z"),
        ("Europe/Helsinki", "nordpool", "12:00", "2025-06-09 09:00Z"),
        ("America/Chicago", "ercot", None, "2025-06-09 15:00Z"),
    ],
)
def test_gate_closure_is_the_auctions_unless_stated(zone, preset, stated, closure):
    case = case_in(zone, preset=preset, gate_closure=stated)
    known = Past(case.scenarios, case.site.horizon, 1).measured(case.scenarios.day_ahead.actual)
    assert np.nanmax(known) == pytest.approx((HOURS[pd.Timestamp(closure)] - 1) / 100)
    assert not [line for line in case.warnings if "gate_closure" in line]


def test_a_closure_after_the_auctions_is_warned_of():
    warnings = case_in("Europe/Lisbon", preset="omie", gate_closure="12:00").warnings
    assert any("after OMIE closes, at 11:00 on the site's clock" in line for line in warnings)


def test_bids_and_backtest_run_over_the_auctions_day():
    case = case_in("Europe/Helsinki", load=50)
    bids = stochbid.solve(case).bids
    ends = ["2025-06-10T01:00:00+03:00", "2025-06-11T00:00:00+03:00"]
    assert bids["start"].iloc[[0, -1]].tolist() == ends
    periods = stochbid.backtest(case, "2025-06-10", "2025-06-10").periods
    assert periods["start"].iloc[[0, -1]].tolist() == ends
    assert periods["day_ahead_per_mwh"][0] == pytest.approx(HOURS[pd.Timestamp(ends[0])] / 100)
    other = case_in("Europe/Helsinki", preset=None)
    assert "same preset" in problems_of(stochbid.evaluate, case, bids, test_case=other)[0]
