from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from support.case_tables import BATTERY, ZONE, past
from support.replays import ENGINE, HISTORY, replay_case, replayed

from stochbid.errors import InputError, SolveError
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.recourse.operator import Operator
from stochbid.workflows.backtest import day as backtest_day
from stochbid.workflows.backtest import run as backtest
from stochbid.workflows.backtest.settlement import POLICIES, Account


def at(text):
    return pd.Timestamp(text, tz=ZONE)


@pytest.fixture(scope="module")
def week():
    return replayed(replay_case(), last="2024-06-16")


def test_a_day_that_can_be_settled_by_hand():
    """The load is always 100 kW but for 110 and 80 on the last day, when power costs 50."""
    frame = HISTORY.assign(price=50.0, real_time=50.0, wind=0.0, load=100.0)
    frame.loc["2024-06-10", "load"] = np.repeat([110, 110, 80, 80], 6)
    frame.loc["2024-06-10", "real_time"] = np.repeat([70, 40, 70, 40], 6)
    band = {"deviation_per_mwh": 5, "deviation_fraction": 0}
    case = replay_case(frame, generator=[], battery=[], real_time=band)
    accounts = replayed(case, last="2024-06-10", gap=1e-6).accounts
    expected = {  # in kW x money per MWh, for six hours each
        "band": (20_000 + 20 * 55 - 40 * 45, 380 * 55, 19_000),
        "dual": (20_000 + 700 + 500 - 20 * 50 - 20 * 40, 190 * 70 + 190 * 50, 19_000),
        "single": (20_000 + 1100 - 2200, 190 * 110, 190 * 110 - 2 * 200 * 20 - 2 * 100 * 10),
    }
    for settlement, (bid, no_bid, foresight) in expected.items():
        costs = np.array([bid, bid, no_bid, foresight]) * 6 / 1000
        assert list(accounts[settlement].cost.values()) == pytest.approx(costs, abs=1e-3)


def test_no_policy_beats_perfect_foresight_on_a_site_without_memory():
    unit = {key: ENGINE[key] for key in ("name", "min_kw", "max_kw", "cost_at_min_per_h", "blocks")}
    for account in replayed(replay_case(generator=[unit], battery=[])).accounts.values():
        assert all((account.excess(policy) > 0).all() for policy in POLICIES[:3])


def test_curves_beat_a_fixed_bid_when_prices_swing(week):
    cost = week.headline.cost
    assert cost["perfect_foresight"] < cost["curve"] < cost["fixed"] < cost["no_bid"]
    assert week.headline.excess_removed == pytest.approx(
        (cost["fixed"] - cost["curve"]) / (cost["fixed"] - cost["perfect_foresight"])
    )


@pytest.mark.parametrize("orders", ["curves", "blocks"])
def test_data_after_gate_closure_leave_the_bids_unchanged(monkeypatch, orders):
    tables = {}
    if orders == "blocks":
        store = BATTERY | {"final_value_per_mwh": 70}
        tables = {"market": {"orders": orders, "max_blocks": 2}, "battery": [store]}

    def last_bids(frame):
        placed = []

        def spy(*arguments):
            placed.append(backtest_day.place_bids(*arguments))
            return placed[-1]

        monkeypatch.setattr(backtest, "place_bids", spy)
        history = {name: frame[name] for name in ("real_time", "load")}
        history |= {"day_ahead": frame["price"], "renewables": [frame["wind"]]}
        history |= {"price_count": 3, "weather_count": 2, "deviation_quantile": 0.5}
        result = replayed(replay_case(frame, history=history, **tables), "2024-06-11", "2024-06-12")
        bids = placed[-1]
        points = (*bids.curves.prices_per_mwh, *bids.curves.quantities_kw, bids.fixed_kw)
        if tables:
            assert bids.curves.blocks
            points += (*bids.curves.blocks.quantities_kw, bids.curves.blocks.values)
        return np.concatenate(points).tolist(), result.headline.cost["curve"]

    bids, cost = last_bids(HISTORY)
    for factor in (0.1, 1.9):
        changed = HISTORY.copy()
        changed.loc[at("2024-06-11 12:00") :, ["real_time", "wind", "load"]] *= factor
        changed.loc[at("2024-06-12") :, "price"] *= factor
        other_bids, other_cost = last_bids(changed)
        assert other_bids == bids
        assert other_cost != cost
    changed = HISTORY.copy()
    changed.loc[at("2024-06-11 11:00"), "real_time"] += 5000
    changed.loc[at("2024-06-11 23:00"), "price"] += 50
    assert last_bids(changed)[0] != bids


def test_later_measurements_and_real_time_prices_leave_operation_unchanged(week):
    changed = HISTORY.copy()
    changed.loc[at("2024-06-11 12:00") :, ["wind", "load"]] *= 1.5
    changed["real_time"] *= -3
    other = replayed(replay_case(changed), last="2024-06-11")
    for policy in POLICIES[:3]:
        old, new = (
            np.concatenate([day.runs[policy].imbalance_kw for day in result.days[:2]])
            for result in (week, other)
        )
        assert new[:6] == pytest.approx(old[:6], abs=1e-9)
        assert old[6] != new[6]


def test_minimum_times_and_charge_carry_over_midnight_and_over_a_skipped_day():
    frame = HISTORY.assign(price=20.0, real_time=20.0, wind=0.0, load=100.0)
    frame.loc[at("2024-06-10 18:00") : at("2024-06-10 23:00"), "price"] = 900
    frame.loc["2024-06-11", "load"] = np.nan
    frame.loc[at("2024-06-12 18:00") : at("2024-06-12 23:00"), "price"] = -900
    unit = ENGINE | {"min_up_h": 18, "ramp_kw_per_h": 100}
    days = replayed(replay_case(frame, generator=[unit]), last="2024-06-13").days
    for policy in POLICIES:
        first, second, third = (day.runs[policy] for day in days)
        assert [*first.state["generator"][0].values()] == [pytest.approx(40), 6, False]
        assert [*second.state["generator"][0].values()] == [0, 12, False]
        # The battery is filled at the negative price, and goes back to the case's target.
        ends = [run.state["battery"][0]["initial_kwh"] for run in (first, second, third)]
        assert ends == pytest.approx([BATTERY["initial_kwh"], 50, BATTERY["initial_kwh"]])
    stored = days[2].runs["perfect_foresight"].cleared_kw.sum() * 6
    assert stored == pytest.approx(2400 - 30 * BATTERY["discharge_efficiency"])


def test_bids_start_from_the_state_that_the_eves_prices_suggest():
    frame = HISTORY.assign(price=20.0, real_time=20.0, wind=0.0, load=100.0)
    frame.loc[at("2024-06-10 18:00") : at("2024-06-10 23:00"), "price"] = 120
    unit = ENGINE | {"min_up_h": 18, "ramp_kw_per_h": 100}
    days = replayed(replay_case(frame, generator=[unit], battery=[]), last="2024-06-11").days
    assert days[1].runs["fixed"].cleared_kw == pytest.approx([90, 90, 100, 100])


def test_a_dispatch_that_breaks_the_balance_is_refused(monkeypatch):
    operate = Operator.operate

    def cheat(self, *arguments):
        dispatch = operate(self, *arguments)
        return replace(dispatch, imbalance_kw=dispatch.imbalance_kw - 1)

    monkeypatch.setattr(Operator, "operate", cheat)
    with pytest.raises(SolveError, match=r"(?s)2024-06-10, operating under curve.*demand differ"):
        replayed(replay_case())


def test_days_without_data_are_listed():
    frame = HISTORY.copy()
    frame.loc[at("2024-06-03 07:00"), "wind"] = np.nan
    frame.loc[at("2024-06-05 07:00"), "real_time"] = np.nan
    case = replay_case(frame)
    band, dual = (replayed(case, "2024-05-31", "2024-06-05", each) for each in ("band", "dual"))
    reasons = {skip.day.day: skip.reason for skip in dual.skipped}
    assert list(reasons) == [31, 1, 2, 3, 5]
    assert reasons[31] == "[history] lacks day_ahead, real_time, renewables, load."
    assert "has complete prices" in reasons[1]
    assert reasons[3] == "[history] lacks renewables in 1 of 4 periods."
    assert {name: len(each.days) for name, each in band.accounts.items()} == {
        "band": 2,
        "dual": 1,
        "single": 1,
    }
    assert band.accounts["dual"].cost == dual.headline.cost


def test_a_span_without_data_says_where_the_data_are():
    with pytest.raises(InputError, match="prices run from 2024-05-31 to 2024-06-30"):
        replayed(replay_case(), "2025-01-01", "2025-01-03")


def test_real_time_prices_are_needed_by_single_and_dual_alone():
    case = replay_case(real_time_prices=False)
    assert list(replayed(case, last="2024-06-10").accounts) == ["band"]
    with pytest.raises(InputError, match="single needs real-time prices"):
        replayed(case, settlement="single")


@pytest.mark.parametrize(("day", "step", "periods"), [("03-31", 60, 23), ("10-27", 15, 100)])
def test_clock_changes(day, step, periods):
    case = replay_case(past(), step, generator=[])
    (result,) = replayed(case, f"2024-{day}", f"2024-{day}").days
    assert len(result.runs["curve"].imbalance_kw) == periods


def test_both_bids_obey_the_quantity_tick():
    case = replay_case(market={"quantity_tick_kw": 25, "max_points": 3})
    for day in replayed(case, last="2024-06-11").days:
        for policy in ("curve", "fixed"):
            assert day.runs[policy].cleared_kw.any()
            assert not (day.runs[policy].cleared_kw % 25).any()


def test_the_interval_needs_four_weeks_and_widens_with_a_freak_day(week):
    def account(curve_excess):
        zeros = np.zeros((len(curve_excess), 1))
        parts = {"curve": curve_excess[:, None], "fixed": zeros + 10, "perfect_foresight": zeros}
        return Account(week.days[:1] * len(zeros), parts)

    assert account(np.full(27, 4.0)).excess_removed_interval is None
    assert account(np.full(70, 4.0)).excess_removed_interval == pytest.approx((0.6, 0.6))
    freak = account(np.r_[284, np.full(69, 4.0)])
    low, high = freak.excess_removed_interval
    assert low < freak.excess_removed == pytest.approx(0.2) and high == pytest.approx(0.6)


def test_resuming_extends_a_run_to_the_same_result(week, tmp_path):
    journal = tmp_path / "days"
    replayed(replay_case(), last="2024-06-13", journal=journal)
    result = replayed(replay_case(), last="2024-06-16", journal=journal, resume=True)
    assert (result.resumed, result.warnings) == (4, week.warnings)
    assert all(result.accounts[name].cost == each.cost for name, each in week.accounts.items())
    shorter = replayed(replay_case(), last="2024-06-11", journal=journal, resume=True)
    assert (shorter.resumed, shorter.days[-1].day) == (2, date(2024, 6, 11))
    assert len(journal.read_bytes().splitlines()) == 7


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    journal = tmp_path_factory.mktemp("saved") / "days"
    cost = replayed(replay_case(), last="2024-06-11", journal=journal).headline.cost
    return journal.read_bytes(), cost


def other_actuals():
    frame = HISTORY.copy()
    frame.loc[at("2024-06-11 20:00"), "load"] += 1
    return replay_case(frame)


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        (other_actuals, {}),
        (lambda: replay_case(battery=[BATTERY | {"charge_kw": 9}]), {}),
        (replay_case, {"gap": 0.02}),
        (replay_case, {"first": "2024-06-11"}),
    ],
)
def test_other_inputs_are_not_resumed(case, keys, saved, tmp_path):
    (journal := tmp_path / "days").write_bytes(saved[0])
    with pytest.raises(InputError, match="another case, other data or other flags"):
        replayed(case(), last="2024-06-11", journal=journal, resume=True, **keys)
    assert journal.read_bytes() == saved[0]


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda text: text[:-40], 1),
        (lambda text: text.replace(b'"site_cost":', b'"site_cost":1', 1), 0),
        (lambda text: b"\xff\x00[" + text, 0),
        (lambda text: b"[]\n", 0),
    ],
)
def test_damaged_days_are_replayed(damage, kept, saved, tmp_path):
    (journal := tmp_path / "days").write_bytes(damage(saved[0]))
    result = replayed(replay_case(), last="2024-06-11", journal=journal, resume=True)
    assert (result.resumed, result.headline.cost) == (kept, saved[1])
    assert f"damaged at line {kept + 1}" in result.warnings[0]
    assert journal.read_bytes() == saved[0]


def test_a_failed_solver_step_is_warned_of_after_resuming_too(monkeypatch, tmp_path):
    note = Ledger.record

    def fail_once(ledger, stage, *arguments, **keys):
        if not ledger.warnings:
            ledger.note_failure("polish", "the solver gave up")
        return note(ledger, stage, *arguments, **keys)

    monkeypatch.setattr(Ledger, "record", fail_once)
    keys = {"last": "2024-06-11", "journal": tmp_path / "days"}
    first = replayed(replay_case(), **keys)
    monkeypatch.undo()
    opening = 'In bidding for 2 days, first on 2024-06-10: A solve failed in the step "polish"'
    assert sum(warning.startswith(opening) for warning in first.warnings) == 1
    assert replayed(replay_case(), **keys, resume=True).warnings == first.warnings
