"""A battery within one period, as two blocks of supply: first charge less, then discharge.

Its energy has a copy on each side of each period, so that a period sees that an empty battery
cannot help.
"""

import numpy as np
from pyomo.core import Block
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.arrays import BoolArray, FloatArray
from stochbid.devices.battery.spec import Battery
from stochbid.devices.period_form import Links, PeriodForm, Supply


class Form(PeriodForm):
    def __init__(self, battery: Battery, b: Block, links: Links) -> None:
        periods, step_h, initial = links.horizon.periods, links.horizon.step_h, battery.initial_kwh
        floors, ceilings = battery.min_kwh.astype(float), battery.max_kwh
        floors[-1] = max(floors[-1], battery.final_kwh)
        self.lowest_kwh = lowest = min(float(floors.min()), initial)
        self.highest_kwh = highest = max(float(ceilings.max()), initial)
        self.stored = step_h * battery.charge_efficiency
        self.drawn = step_h / battery.discharge_efficiency
        self.charge_kw = min(float(battery.charge_kw), (highest - lowest) / self.stored)
        self.discharge_kw = min(float(battery.discharge_kw), (highest - lowest) / self.drawn)
        self.span_kw = max(self.charge_kw + self.discharge_kw, 1e-12)
        self.wear = battery.wear_cost_per_mwh * step_h / 1000
        self.final_value, self.worth = battery.final_value_per_mwh / 1000, battery.initial_worth
        costs = np.zeros((2, periods))
        costs[1, -1] -= self.final_value

        before, after = links.quantities(costs, (highest - lowest) / 2)
        self.before, self.after = before, after
        self.ties = [links.row([(before[0], -1.0)], -initial, -initial)]
        for t in range(1, periods):
            self.ties.append(links.row([(after[t - 1], 1.0), (before[t], -1.0)], 0.0, 0.0))
        self.floors, self.ceilings = np.full((2, periods), -1)
        for t in np.flatnonzero(floors > lowest).tolist():
            self.floors[t] = links.row([(after[t], 1.0)], floors[t], None)
        for t in np.flatnonzero(ceilings < highest).tolist():
            self.ceilings[t] = links.row([(after[t], 1.0)], None, ceilings[t])
        self.balances = links.watch(b.energy_balance.values())
        form = generate_standard_repn(b.energy_balance[0].body, quadratic=False)
        self.sign = form.linear_coefs[list(map(id, form.linear_vars)).index(id(b.energy_kwh[0]))]

    def start(self, duals: FloatArray, lp_duals: FloatArray) -> None:
        floors, ceilings = self.floors, self.ceilings
        value = -self.sign * lp_duals[:, self.balances]
        following = np.pad(value[:, 1:], ((0, 0), (0, 1)), constant_values=self.final_value)
        fall = value - following
        held = np.where(fall > 0, floors >= 0, ceilings >= 0)
        duals[:, floors[floors >= 0]] = np.maximum(fall, 0)[:, floors >= 0]
        duals[:, ceilings[ceilings >= 0]] = np.minimum(fall, 0)[:, ceilings >= 0]
        duals[:, self.ties[0]] = value[:, 0]
        duals[:, self.ties[1:]] = np.where(held, following, following + fall / 2)[:, :-1]

    def supply(self, reduced: FloatArray) -> Supply:
        low, charging, discharging = self._rates(reduced)
        both = reduced[:, self.before] + reduced[:, self.after]
        idle = both * np.where(low, self.lowest_kwh, self.highest_kwh)
        # Where burning energy pays, the hull of the two modes is one chord across both.
        burning = charging + discharging < 0
        chord = (discharging * self.discharge_kw - charging * self.charge_kw) / self.span_kw
        first_kw = np.where(burning, self.span_kw, self.charge_kw)
        return Supply(
            self.charge_kw,
            idle + charging * self.charge_kw + self.worth / len(self.before),
            [first_kw, np.where(burning, 0.0, self.discharge_kw)],
            [np.where(burning, chord, -charging), discharging],
        )

    def fill(self, values: FloatArray, reduced: FloatArray, on: FloatArray, kw: FloatArray) -> None:
        low, charging, discharging = self._rates(reduced)
        burning, along = charging + discharging < 0, kw[0] / self.span_kw
        gain = self.stored * np.where(burning, (1 - along) * self.charge_kw, self.charge_kw - kw[0])
        loss = self.drawn * np.where(burning, along * self.discharge_kw, kw[1])
        before = np.where(low, self.lowest_kwh + loss, self.highest_kwh - gain)
        values[:, self.before], values[:, self.after] = before, before + gain - loss

    def _rates(self, reduced: FloatArray) -> tuple[BoolArray, FloatArray, FloatArray]:
        """Whether the energy lies as low as it can, and the cost of a kW in and of a kW out."""
        before, after = reduced[:, self.before], reduced[:, self.after]
        low = before + after >= 0
        charging = self.wear + self.stored * np.where(low, after, -before)
        return low, charging, self.wear + self.drawn * np.where(low, before, -after)
