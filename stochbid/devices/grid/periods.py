"""The fixed load as a draw, which renewables lower for nothing and shedding at its cost."""

from stochbid.arrays import FloatArray
from stochbid.devices.building import Block
from stochbid.devices.grid.spec import Grid
from stochbid.devices.period_form import Links, PeriodForm, Supply


class Form(PeriodForm):
    def __init__(self, grid: Grid, b: Block, links: Links) -> None:
        shed_cost = grid.shed_cost_per_mwh * links.horizon.step_h / 1000
        blocks = links.renewables_kw, links.load_kw
        self._supply = Supply(links.load_kw, 0.0, blocks, (0.0, shed_cost))

    def supply(self, reduced: FloatArray) -> Supply:
        return self._supply
