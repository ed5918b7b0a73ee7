"""Checkpoints and saved backtest days of format 1.

They have a fixed place for each kind of device, and their hashes are of the problems that release
3fe7226 made: with its presets, its market day and its made-up days.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Output
from stochbid.devices.site import State
from stochbid.horizon import Horizon
from stochbid.market.curves import BidCurves
from stochbid.migrations.whole_day_extremes import whole_day_extremes
from stochbid.problem.prepare import Prepared, prepare
from stochbid.problem.problem import Problem
from stochbid.shaping.design import Design


def prepare_as_released(case: Case, **sizes: Any) -> Prepared:
    """`case` comes from `as_released`. The problem serves to recognise and settle, not to bid."""
    prepared = prepare(case, **sizes, made_up=whole_day_extremes)
    scenarios = replace(prepared.problem.scenarios, made_up=0)
    problem = replace(prepared.problem, scenarios=scenarios, curve_response="free")
    return replace(prepared, problem=problem)


def still_valid(decided: Decided | None, design: Design) -> bool:
    """Whether the same inputs still give the curves the points, and the room, that these have."""
    if design.problem.rules is None or decided is None:
        return design.problem.rules is None
    curves, space = decided.curves, design.space
    return all(
        np.array_equal(prices, space.breakpoints[t])
        and space.lowest_kw[t] <= kw[-1]
        and kw[0] <= space.highest_kw[t]
        for t, (prices, kw) in enumerate(
            zip(curves.prices_per_mwh, curves.quantities_kw, strict=True)
        )
    )


def carried_over(decided: Decided, then: Horizon, design: Design) -> Decided:
    """The curves that are valid now and clear most as these do, hour by hour of the clock."""
    curves, s, now = decided.curves, design.problem.scenarios, design.problem.site.horizon
    periods = np.arange(now.periods)
    if then.starts and now.starts:
        later_s = now.starts[0].timestamp() - then.starts[0].timestamp()
        periods += round(later_s / 60 / now.step_minutes)
    points = [
        (curves.prices_per_mwh[t], curves.quantities_kw[t])
        for t in periods.clip(0, then.periods - 1)
    ]
    prices, quantities = zip(*points, strict=True)
    moved = decided.with_curves(BidCurves(prices, quantities, curves.interpolation))
    return design.nearest(moved.clear(s.prices_per_mwh))


def checkpoint_outputs(stored: Mapping[str, Any], problem: Problem) -> dict[Output, FloatArray]:
    """Each output was one array over the devices that have it: (scenarios, devices, periods)."""
    outputs, seen = {}, Counter[str]()
    for device, part in problem.model(0).contents.parts.items():
        for name in part.outputs:
            rows = stored[f"rows.{name}"]
            outputs[device, name] = rows[:, seen[name]] if device else rows
            seen[name] += 1
    return outputs


def saved_state(run: Mapping[str, Any]) -> State:
    return {
        "generator": [
            {"initial_kw": kw, "initial_state_h": hours, "on_at_zero": on and kw <= 0}
            for on, kw, hours in run["generators"]
        ],
        "battery": [{"initial_kwh": kwh} for kwh in run["energy_kwh"]],
    }
