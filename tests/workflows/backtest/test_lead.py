"""What a reader is shown first, and what may be called a gain."""

from dataclasses import replace

import numpy as np
import pytest
from support.case_tables import past
from support.replays import HISTORY, replay_case, replayed

import stochbid
from stochbid.report.page import render
from stochbid.workflows.backtest.page import backtest_page
from stochbid.workflows.backtest.result import leading_settlement
from stochbid.workflows.backtest.settlement import Account

SPAN = "2024-06-10", "2024-06-12"


@pytest.fixture(scope="module")
def gappy():
    frame = HISTORY.copy()
    frame.loc["2024-06-11 07:00", "real_time"] = np.nan
    return replay_case(frame, generator=[])


def test_real_money_leads_unasked_and_the_old_keys_stay_under_band(gappy):
    default, band = stochbid.backtest(gappy, *SPAN), stochbid.backtest(gappy, *SPAN, "band")
    assert (default.lead["settlement"], band.lead["settlement"]) == ("single", "band")
    assert default.lead["cost"] == default.summary["settlements"]["single"]["cost"] != default.cost
    assert (default.lead["days"], default.summary["days_without_real_time"]) == (2, 1)
    varying = {"lead": None, "seconds": None}
    assert default.summary | varying == band.summary | varying
    assert default.daily.equals(band.daily) and default.periods.equals(band.periods)
    page = default._page()
    assert page.answer.startswith("Over 2 of 3 days at real prices (single settlement)")
    assert [fact.label for fact in page.facts] == ["Cost beside a fixed bid", "Cost beside no bid"]
    assert "left out of single and dual: 1 of 3." in render(page)
    assert "an assumed price of imbalance (band settlement)" in band._page().answer


def test_a_stated_settlement_leads_and_counts_the_days_that_it_skips(gappy):
    dual = stochbid.backtest(gappy, *SPAN, "dual")
    assert (dual.lead["settlement"], dual.lead["cost"]) == ("dual", dual.cost)
    assert (dual.summary["days"], dual.summary["days_without_real_time"]) == (2, 1)


def test_without_real_time_prices_band_leads(gappy):
    for case in (gappy, replay_case(real_time_prices=False, generator=[])):
        result = stochbid.backtest(case, "2024-06-11", "2024-06-11")
        assert result.lead["settlement"] == "band"
        assert "No day has real-time prices" in render(result._page())


def test_nord_pool_leads_with_dual_until_november_2021():
    case = replay_case(past("2021-10-20", "2021-11-05"), generator=[], battery=[])
    result = replayed(case, "2021-10-30", "2021-11-01", None)
    for preset, rules in (("nordpool", ["dual", "single"]), ("ercot", ["single", "single"])):
        market = replay_case(step_minutes=60, market={"preset": preset}).market
        there = replace(case, market=market)
        assert [leading_settlement(there, result.plan, [day]) for day in result.days] == rules


def account_of(saving, day=None):
    """The orders cost `saving` less than either rival, day by day."""
    rival = np.full((len(saving), 3), 100.0)
    own = rival - np.outer(saving, [1, 0, 0])
    parts = {"curve": own, "fixed": rival, "no_bid": rival, "perfect_foresight": rival - 50}
    return Account([day] * len(saving), parts)


NOISE = np.random.default_rng(3).normal(0, 5, 35)
NOISE -= NOISE.mean()


@pytest.fixture(scope="module")
def one_day():
    return replayed(replay_case(generator=[]), last="2024-06-10")


@pytest.mark.parametrize(
    ("saving", "verdict", "tone", "words"),
    [
        (NOISE + 10, "gain", "good", "saved 350.00 on a fixed bid"),
        (NOISE - 10, "loss", "bad", "lost 350.00 to a fixed bid"),
        (NOISE + 0.4, "unclear", "", "cost 14.00 less than a fixed bid"),
        (NOISE - 0.4, "unclear", "", "cost 14.00 more than a fixed bid"),
        (np.full(35, 1e-9), "unclear", "", "cost the same as a fixed bid"),
        (np.full(27, 10.0), "too_few_days", "", "it takes 28 days to tell"),
    ],
)
def test_only_what_the_interval_tells_from_0_has_a_colour(saving, verdict, tone, words, one_day):
    account, result = account_of(saving, one_day.days[0]), replace(one_day)
    vars(result)["accounts"] = {"band": account}
    page = backtest_page(result)
    assert account.savings["fixed"].verdict == verdict
    assert {fact.tone for fact in page.facts} == {tone, ""}
    assert words in page.answer
    assert ("saved" in page.answer, "chance" in page.answer) == (verdict == "gain", not tone)


@pytest.mark.parametrize("days", [28, 40, 120])
def test_a_90_per_cent_interval_is_fooled_by_noise_about_one_time_in_ten(days):
    draws = np.random.default_rng(days).normal(size=(400, days))
    verdicts = [account_of(daily).savings["fixed"].verdict for daily in draws]
    assert 0.85 < verdicts.count("unclear") / len(verdicts) < 0.95
