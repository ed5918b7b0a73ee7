import numpy as np
from support.case_tables import history_case, past, problems_of, small_case

import stochbid
from stochbid.problem.prepare import prepare


def test_a_year_is_no_horizon():
    (problem,) = problems_of(scenarios={"prices": np.ones((8760, 2))})
    assert "8,760 periods (365 days), and the limit is 3,000. Set day" in problem


def test_a_week_of_quarter_hours_and_100000_scenarios_are_accepted():
    week = small_case(horizon={"step_minutes": 15}, scenarios={"prices": np.ones((672, 2))})
    assert prepare(week).problem.scenarios.periods == 672
    given = {"prices": np.ones((96, 1000)), "load": np.ones((96, 100))}
    assert len(prepare(small_case(scenarios=given)).problem.scenarios) == 100_000


def test_too_many_scenarios_are_refused_with_a_remedy():
    (problem,) = problems_of(stochbid.solve, prices=100_000, weather=100_000)
    assert "limit is 1,000,000 for 24 periods. Ask for fewer with --prices" in problem
    (problem,) = problems_of(stochbid.compare, sizes="100000x100000")
    assert problem.startswith("--sizes 100000x100000") and "the limit is" in problem
    given = {"prices": np.ones((96, 1000)), "load": np.ones((96, 1000))}
    assert "limit is 520,833" in problems_of(prepare, small_case(scenarios=given))[0]


def test_too_many_fresh_scenarios_or_days_are_refused():
    assert "--fresh" in problems_of(stochbid.evaluate, None, "bids.csv", fresh=10**9)[0]
    (problem,) = problems_of(stochbid.backtest, history_case(past()), "1924-06-01", "2024-06-30")
    assert "36,555 days, and the limit is 7,300" in problem
