"""A shiftable load's window, runs and energy, from its state and power alone."""

import numpy as np

from stochbid.devices.checking import Audit, Check, Run, previous
from stochbid.devices.offers.audit import switched_checks
from stochbid.devices.shiftable_load.spec import ShiftableLoad


def audit(load: ShiftableLoad, run: Run) -> Audit:
    power, wanted = run["power_kw"], load.energy_kwh
    state = run["on"] if load.switched else np.ones(power.shape)
    starts = np.round(state) > previous(np.round(state), 0)
    taken = power.cumsum(axis=1) * run.step_h
    checks = [
        *switched_checks(state, power, load.min_kw, load.max_kw),
        Check("taken_kwh differs from what it took", abs(run["taken_kwh"] - taken), wanted, "kWh"),
        Check("it takes more than energy_kwh", taken[:, -1] - wanted, wanted, "kWh"),
    ]
    if load.uninterrupted:
        checks.append(Check("its starts exceed one", starts.sum(axis=1) - 1.0, 0.0, ""))
    costs = {"load_starts": load.start_cost * starts.astype(float)} if load.start_cost else {}
    if load.unmet_cost_per_mwh is not None:
        costs["unmet_energy"] = run.at_end(load.unmet_cost_per_mwh * (wanted - taken[:, -1]) / 1000)
    return Audit(-power, costs, checks)
