"""No bid promises what the site cannot do, and the curves make sense at prices never seen."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.case_tables import history_case, past
from support.markets import full_site, problem_for
from support.random_cases import random_problem
from support.random_sites import whole_problem
from support.reference import reference_solution

import stochbid
from stochbid.case.presets import market_rules
from stochbid.case.terms import RealTime, Risk
from stochbid.solver.options import Options
from stochbid.solver.recourse.operator import known_day
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import make_bid, reach_checked

FAULTS = Path(__file__).parents[2] / "faults" / "bids" / "undeliverable"
SHARED = Path(__file__).parents[4] / "shared" / "faults" / "bids" / "sells_when_negative"
RULES = (
    None,
    market_rules(quantity_tick_kw=7),
    market_rules(preset="nordpool", quantity_tick_kw=10),
    market_rules(preset="epex", quantity_tick_kw=0),
    market_rules(preset="ercot", quantity_tick_kw=1),
    market_rules(max_points=3, interpolation="linear"),
)


def reach_by_the_reference(problem):
    """The extreme flows of any weather, when one period's price dwarfs every other cost."""
    s, site = problem.scenarios, problem.site
    site, flows = replace(site, grid=replace(site.grid, shed_cost_per_mwh=1e5)), []
    for w in range(s.weather_count):
        weather = {name: s.pick(kw, np.array([w]))[0] for name, kw in s.weather.items()}
        for sign in (1, -1):
            days = (known_day(site, None, sign * 1e7 * unit, weather) for unit in np.eye(s.periods))
            plans = [reference_solution(day, gap=0).dispatch for day in days]
            flows.append([(d.flow_kw + d.shed_kw * (sign > 0))[0, t] for t, d in enumerate(plans)])
    return np.min(flows, axis=0, initial=0), np.max(flows, axis=0, initial=0)


@pytest.mark.parametrize("seed", range(24))
def test_no_point_is_beyond_the_sites_reach(seed):
    drawn = (whole_problem if seed % 4 < 2 else random_problem)(seed, periods=4, weather=2)
    site = replace(drawn.site, grid=replace(drawn.site.grid, shed_cost_per_mwh=1e4))
    terms = replace(drawn.real_time, premium_per_mwh=np.zeros(4))
    problem = replace(drawn, site=site, real_time=terms, rules=RULES[seed % 6], risk=Risk())
    curves = make_bid(problem, Options(gap=0.01, abs_gap=0.01)).curves
    for kw, least, most in zip(curves.quantities_kw, *reach_by_the_reference(problem), strict=True):
        assert least - 1e-3 <= kw.min() <= kw.max() <= most + 1e-3


def test_a_premium_that_pays_for_speculation_is_warned_of():
    plain = problem_for(full_site(2), [[50, 60]], 50.0, rules=market_rules())
    paying = replace(plain, real_time=RealTime(np.array([0, 40.0]), np.full(2, 10.0), np.zeros(2)))
    assert reach_checked(make_bid(plain), Team.world(), Clock()).warnings == ()
    bid = reach_checked(make_bid(paying), Team.world(), Clock())
    assert bid.curves.quantities_kw[1].max() == 235  # the import limit
    assert "They go beyond that in period 2." in bid.warnings[0]


def quantities(name, period=1):
    bids = stochbid.solve(FAULTS / f"{name}.toml").bids
    return bids.loc[bids["period"] == period, "quantity_kw"]


def test_an_empty_battery_offers_nothing_and_a_full_one_bids_nothing():
    assert quantities("empty_idle").min() == quantities("full_battery").max() == 0
    case = FAULTS / "empty_idle.toml"
    tried = stochbid.evaluate(case, stochbid.solve(case).bids, test_case=FAULTS / "spike.toml")
    off_tick = 0.5 / 1000 * 0.15 * 90  # δ on half a kW: 80.5 kW are left for period 4
    assert tried.summary["out_of_sample"]["mean_cost"] == pytest.approx(-10.745 + off_tick)


def test_a_tick_rounds_an_offer_inward():
    assert quantities("tick").min() == -100


def test_stored_energy_is_not_offered_far_below_its_cost():
    bids = stochbid.solve(FAULTS / "empty_battery.toml").bids
    assert bids.loc[bids["quantity_kw"] < 0, "price_per_mwh"].min() >= 25  # it cost 30 to 50


def test_evaluate_names_bids_that_cannot_be_delivered():
    bids = stochbid.solve(case := FAULTS / "empty_idle.toml").bids
    assert not any("beyond what the site" in w for w in stochbid.evaluate(case, bids).warnings)
    bids.loc[bids["period"] == 1, "quantity_kw"] -= 95
    assert any(
        "In period 1, the bids go beyond" in w for w in stochbid.evaluate(case, bids).warnings
    )


def battery_site():
    store = {"name": "store", "capacity_kwh": 80, "charge_kw": 40, "discharge_kw": 40}
    store |= {"charge_efficiency": 0.94, "discharge_efficiency": 0.94, "initial_kwh": 8}
    tables = {"battery": [store], "load": {"fixed_kw": 12}, "real_time": {"deviation_per_mwh": 10}}
    return history_case(past(), tables=tables, weather_count=1, renewables=[], load=None), 12, 40


def shared_site():
    if not SHARED.exists():
        pytest.skip("needs the shared prices of DK1")
    return stochbid.load_case(SHARED / "case.toml"), 300, 1000


@pytest.mark.parametrize("site", [battery_site, shared_site])
def test_a_store_neither_sells_in_a_dip_nor_charges_in_a_spike(site):
    case, load_kw, power_kw = site()
    result = stochbid.solve(case, abs_gap=1e-3 * power_kw)
    dip, spike = (result._bid.curves.clear(np.full(24, price)) for price in (-100.0, 400.0))
    assert dip.min() >= load_kw - power_kw / 100
    assert spike.max() <= load_kw + power_kw / 100
    events = pd.DataFrame(result.summary["stress_test"]).query("kind == 'dip' and periods == 1")
    assert events["cleared_kw"].tolist() == pytest.approx([load_kw + power_kw], rel=0.2)
    assert not any("lose badly" in warning for warning in result.warnings)


def test_a_short_time_limit_leaves_the_tails_rough_and_says_so(monkeypatch):
    monkeypatch.setattr("stochbid.solver.tails.TAILS_SHARE", 0.0)
    result = stochbid.solve(FAULTS / "tick.toml", time_limit=600)
    assert (result.status, result.bids["quantity_kw"].min()) == ("gap_reached", 0)
    assert "only roughly shaped" in result.warnings[0]


def test_the_time_limit_stops_a_search_for_the_reach(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr("stochbid.shaping.design.design_curves", lambda *_: release.wait(60))
    with pytest.raises(stochbid.SolveError, match="The time limit ran out before"):
        stochbid.solve(FAULTS / "tick.toml", time_limit=0.2)
    release.set()
