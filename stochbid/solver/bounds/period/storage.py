"""A battery within one period, as two blocks of supply."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Battery
from stochbid.solver.bounds.period.links import BatteryPlaces


class Storage:
    """With prices on its energy before and after the period: first charge less, then discharge."""

    def __init__(
        self, battery: Battery, places: BatteryPlaces, reduced: FloatArray, step_h: float
    ) -> None:
        self.places = places
        self.stored, self.drawn = (
            step_h * battery.charge_efficiency,
            step_h / battery.discharge_efficiency,
        )
        room = places.highest_kwh - places.lowest_kwh
        self.charge_kw = min(battery.charge_kw, room / self.stored)
        self.discharge_kw = min(battery.discharge_kw, room / self.drawn)
        before, after = reduced[:, places.before], reduced[:, places.after]
        # The energy lies as low as the period's flow allows, or as high.
        self.low = before + after >= 0
        wear = battery.wear_cost_per_mwh * step_h / 1000
        charging = wear + self.stored * np.where(self.low, after, -before)
        discharging = wear + self.drawn * np.where(self.low, before, -after)
        idle = (before + after) * np.where(self.low, places.lowest_kwh, places.highest_kwh)
        self.base_cost = idle + charging * self.charge_kw
        # Where burning energy pays, the hull of the two modes is one chord across both.
        self.burning = charging + discharging < 0
        self.span_kw = max(self.charge_kw + self.discharge_kw, 1e-12)
        chord = (discharging * self.discharge_kw - charging * self.charge_kw) / self.span_kw
        self.block_cost = [np.where(self.burning, chord, -charging), discharging]
        self.block_kw = [
            np.where(self.burning, self.span_kw, self.charge_kw),
            np.where(self.burning, 0.0, self.discharge_kw),
        ]

    def energies(
        self, first_kw: FloatArray, second_kw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        along = first_kw / self.span_kw
        charge = np.where(self.burning, (1 - along) * self.charge_kw, self.charge_kw - first_kw)
        discharge = np.where(self.burning, along * self.discharge_kw, second_kw)
        gain, loss = self.stored * charge, self.drawn * discharge
        before = np.where(self.low, self.places.lowest_kwh + loss, self.places.highest_kwh - gain)
        return before, before + gain - loss
