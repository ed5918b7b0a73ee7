"""A peak charge, from the grid flow alone."""

import numpy as np

from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.peak_charge.spec import PeakCharge


def audit(charge: PeakCharge, run: Run) -> Audit:
    peak_kw = (run.flow_kw * charge.applies).max(axis=1)
    cost = charge.cost_per_kw * np.maximum(peak_kw - charge.peak_so_far_kw, 0)
    misread = abs(run["flow_kw"] - run.flow_kw)
    check = Check("the metered flow differs from the grid's", misread, run.flow_kw)
    return Audit(0 * run.flow_kw, {"peak_charges": run.at_end(cost)}, [check])
