"""The fixed load as a draw, which the renewables that may be curtailed lower, and shedding."""

from stochbid.arrays import FloatArray
from stochbid.devices.building import Block
from stochbid.devices.grid.spec import Grid
from stochbid.devices.period_form import Links, PeriodForm, Supply


class Form(PeriodForm):
    def __init__(self, grid: Grid, b: Block, links: Links) -> None:
        shed_cost = grid.shed_cost_per_mwh * links.horizon.step_h / 1000
        curtail_cost = grid.curtail_cost_per_mwh * links.horizon.step_h / 1000
        optional_kw = grid.curtailable_fraction * links.renewables_kw
        self._supply = Supply(
            links.load_kw - (links.renewables_kw - optional_kw),
            curtail_cost * optional_kw,
            (optional_kw, links.load_kw),
            (0.0 - curtail_cost, shed_cost),
        )

    def supply(self, reduced: FloatArray) -> Supply:
        return self._supply
