import numpy as np
import pytest
from support.case_tables import small_case

from stochbid.case.load import load_case
from stochbid.case.sources import PvArray
from stochbid.problem.prepare import build_problem, fresh_scenarios, prepare
from stochbid.scenarios.sampling import pv_power_kw


def drawn(case=None, **flags):
    return build_problem(case or load_case(), **flags).scenarios


def test_the_seed_fixes_the_set():
    one, again, other = (build_problem(load_case(), seed=seed) for seed in (7, 7, 8))
    assert one.fingerprint == again.fingerprint
    assert (one.scenarios.prices_per_mwh != other.scenarios.prices_per_mwh).mean() > 0.9


def test_more_scenarios_extend_fewer():
    small, large = drawn(prices=3, weather=4), drawn(prices=1000, weather=1000)
    assert np.array_equal(small.prices_per_mwh, large.prices_per_mwh[:3])
    assert small.renewables_kw == pytest.approx(large.renewables_kw[:, :4], abs=1e-9)
    assert large.renewables_kw.shape == (1, 1000, 24)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_errors_have_the_stated_spread_and_hourly_correlation(step_minutes):
    errors = {"error_fraction": 0.1, "error_per_mwh": 2, "correlation": 0.6}
    forecast = {"prices": {"per_mwh": [-100] * 8, **errors}}
    case = small_case(horizon={"step_minutes": step_minutes}, scenarios={}, forecast=forecast)
    prices = drawn(case, prices=20_000).prices_per_mwh
    assert prices.mean(axis=0) == pytest.approx(-100, abs=0.3)
    assert prices.std(axis=0) == pytest.approx(12, rel=0.03)
    an_hour_apart = np.corrcoef(prices[:, 1], prices[:, 1 + 60 // step_minutes])[0, 1]
    assert an_hour_apart == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("turbine", "expected"),
    [
        ({"rated_kw": 60}, [0, 60 * (6**3 - 27) / (12**3 - 27), 60, 0]),
        ({"power_curve": [[4, 0], [8, 40], [22, 40]]}, [0, 20, 40, 0]),
    ],
)
def test_wind_goes_through_the_power_curve(turbine, expected):
    forecast = {"wind_speed": {"m_per_s": [2, 6, 20, 26]}}
    case = small_case(wind_turbine=[{"name": "mast", **turbine}], forecast=forecast)
    assert drawn(case).renewables_kw[0, 0] == pytest.approx(expected, abs=1e-3)


def test_pv_loses_power_with_heat():
    array = PvArray("roof", 60, -0.005, 47, inverter_kw=55)
    kw = pv_power_kw(array, np.array([0.0, 800.0, 1200.0]), np.array([20.0, 20.0, -20.0]))
    assert kw == pytest.approx([0, 60 * 0.8 * (1 - 0.005 * (47 - 25)), 55])


def test_load_and_renewables_err_independently_and_stay_positive():
    forecast = {"load": {"error_kw": 10}, "renewables": {"kw": 10, "error_kw": 10}}
    scenarios = drawn(small_case(load={"fixed_kw": 10}, forecast=forecast), weather=2000)
    assert scenarios.load_kw.min() == scenarios.renewables_kw.min() == 0
    assert abs(np.corrcoef(scenarios.load_kw.ravel(), scenarios.renewables_kw.ravel())[0, 1]) < 0.05


def test_many_draws_are_reduced():
    forecast = {"prices": {"per_mwh": [100] * 4, "error_fraction": 0.1}}
    case = small_case(scenarios={"price_count": 10, "reduce_from": 500}, forecast=forecast)
    prepared = prepare(case)
    weights = prepared.problem.scenarios.price_probabilities
    assert (len(weights), weights.sum()) == (10, pytest.approx(1))
    assert weights.max() > weights.min()
    assert "500 price scenarios were reduced to 10" in prepared.notes[0]


def test_fresh_draws_differ_even_with_the_same_seed():
    case = load_case()
    problem = build_problem(case, seed=3, gamma=6)
    used, fresh = problem.scenarios, fresh_scenarios(case, problem, weather=2, seed=3).scenarios
    assert (len(fresh), fresh.gamma_h.item()) == (40, 6)
    assert (fresh.prices_per_mwh != used.prices_per_mwh).mean() > 0.9
    days = np.vstack([fresh.renewables_kw.reshape(-1, 24), used.renewables_kw[0]])
    assert len(np.unique(days, axis=0)) == 40 + 15


def test_pv_output_is_pvlibs_to_the_last_digit():
    pvlib = pytest.importorskip("pvlib")
    array, random = PvArray("roof", 60, -0.0047, 47, inverter_kw=55), np.random.default_rng(0)
    sun, air = random.uniform(0, 1100, 500), random.uniform(-10, 40, 500)
    cell = pvlib.temperature.ross(sun, air, noct=array.noct_celsius)
    kw = pvlib.pvsystem.pvwatts_dc(sun, cell, array.rated_kw, array.temperature_coefficient_per_k)
    assert (pv_power_kw(array, sun, air) == np.clip(kw, 0, array.inverter_kw)).all()
