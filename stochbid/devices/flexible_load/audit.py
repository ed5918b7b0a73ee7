"""A flexible load's limits and benefit, from its state and power alone."""

import numpy as np

from stochbid.devices.checking import Audit, Run
from stochbid.devices.flexible_load.spec import FlexibleLoad
from stochbid.devices.offers.audit import filled_cost, switched_checks


def audit(load: FlexibleLoad, run: Run) -> Audit:
    state, power = run["flexible_on"], run["flexible_kw"]
    on, most = np.round(state), load.min_kw + load.block_kw.sum(axis=0)
    blocks = filled_cost(power - on * load.min_kw, load.block_kw, load.block_benefit_per_mwh)
    benefit = (on * load.benefit_at_min_per_h + blocks / 1000) * run.step_h
    checks = switched_checks(state, power, load.min_kw, most)
    return Audit(-power, {"flexible_load": -benefit}, checks)
