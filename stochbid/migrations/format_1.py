"""Checkpoints and saved backtest days of format 1, which had a fixed place for each kind."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from stochbid.arrays import FloatArray
from stochbid.devices.dispatch import Output
from stochbid.devices.site import State
from stochbid.problem.problem import Problem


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
