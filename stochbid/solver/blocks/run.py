"""The steps of a solve with `orders = "blocks"`. Each enters what it finds in the ledger."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.market.block_prices import writable
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.solver.best_so_far import Ledger, Progress, solver_noise
from stochbid.solver.blocks.apart import bid_apart, can_bid_apart
from stochbid.solver.blocks.candidates import Candidates
from stochbid.solver.blocks.choice import choose_group
from stochbid.solver.blocks.plans import (
    Found,
    Plans,
    as_plans,
    one_by_one,
    solve_each_price,
    tried_everywhere,
)
from stochbid.solver.hedging.polish import TOLERANCE_SHARE
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems

FEW_DISPATCHES = 1500
"""If so many dispatches try every plan on every scenario, the group is chosen on those costs.

Not so for past days: plans for each one's own weather would follow them too closely.
"""

_PLANS_SHARE = 0.8
"""Of the allowed gap. The rest is for prices at which the exchange picks another's plan."""

_RESIDUALS = ("primal_residual", "dual_residual", "rho")


def solve_blocks(subproblems: Subproblems, ledger: Ledger, keep: Callable[[], None]) -> None:
    """Collective. `subproblems` are those of an `EachPrice`. `keep` may write a checkpoint."""
    steps, problem = _Steps(subproblems, ledger), subproblems.problem
    for name in steps.with_level_curves():
        ledger.record(name)
        keep()
        if ledger.closed:
            break
    # Made-up days show that prices beyond the scenarios matter, and curves answer those better.
    if can_bid_apart(problem) and (problem.scenarios.made_up or not ledger.closed):
        with ledger.optional("curves beside the group"):
            if orders := bid_apart(subproblems, steps.plain):
                steps.offer(orders, preferred=bool(problem.scenarios.made_up and orders.blocks))
                # Those blocks know nothing of tariffs or of the other devices, and may do harm.
                if orders.blocks and not ledger.closed:
                    steps.offer(replace(orders, blocks=BlockGroup.empty(problem.site.horizon)))
        ledger.record("curves beside the group")


class _Steps:
    def __init__(self, subproblems: Subproblems, ledger: Ledger) -> None:
        self.subproblems, self.ledger, self.problem = subproblems, ledger, subproblems.problem
        assert self.problem.rules
        self.rules = self.problem.rules
        self.asked = replace(ledger.options, checkpoint=None, resume=False)
        unset: Any = dict.fromkeys(("rho", "rho_setter", "max_iterations"))
        method = "ef" if self.asked.method == "ef" else "ph"
        self.plain = replace(self.asked, method=method, extensions=(), ph_options={}, **unset)
        """For all runs but that on the case's own scenarios, which alone users can steer."""
        self.candidates = Candidates(subproblems, self.plain)

    def with_level_curves(self) -> Iterator[str]:
        """The whole site bids by blocks. Take the steps from cheap to dear, and name each."""
        ledger, s, candidates = self.ledger, self.problem.scenarios, self.candidates
        if ledger.best is None:
            first = self._orders(candidates.rough_base)
            ledger.offer(cost_bids(self.subproblems, first, rough=True))
            yield "first bids"
        a_block_each = s.price_count <= self.rules.max_blocks and not s.linked
        few = (2 * s.price_count + 1) * len(s) <= FEW_DISPATCHES and not s.made_up
        plans = None
        if not a_block_each:
            with ledger.optional("group"):
                self.offer(self._orders(plans := candidates.for_group_of(self.rules.max_blocks)))
            yield "group"
        with ledger.optional("each price"):
            own = self._own_plans(only_bound=not (a_block_each or few))
            ledger.prove(own.bound)
            if a_block_each or few:
                plans = (plans or candidates.base) + as_plans(self.subproblems, own)
            if plans and a_block_each:
                self.offer(self._orders(plans), own.switches)
        yield "each price"
        if plans and few:
            with ledger.optional("every plan at every price"):
                self.offer(self._orders(plans, tried_everywhere(self.subproblems, plans)))
            yield "every plan at every price"
        if a_block_each and self.asked.method == "ph" and not self.rules.quantity_tick_kw:
            with ledger.optional("one price at a time"):
                share = replace(self.plain, gap=0.0, abs_gap=_PLANS_SHARE * ledger.allowance)
                own = one_by_one(self.subproblems, share)
                ledger.prove(own.bound)
                plans = candidates.base + as_plans(self.subproblems, own)
                self.offer(self._orders(plans), own.switches)
            yield "one price at a time"

    def offer(
        self, orders: BidCurves, hint: FloatArray | None = None, preferred: bool = False
    ) -> None:
        """`preferred` orders win if they prove the gap. So do any blocks, on a tie with none."""
        ledger, best = self.ledger, self.ledger.best
        assert best
        assert orders.blocks is not None
        orders = replace(orders, blocks=writable(orders.blocks, self.rules))
        found = cost_bids(self.subproblems, orders, TOLERANCE_SHARE * ledger.allowance, hint)
        tie = found.cost <= best.cost + solver_noise(found.scenario_costs)
        proves = found.cost - ledger.bound <= ledger.options.allowance(found.cost)
        if (preferred and proves) or (tie and orders.blocks and not best.curves.blocks):
            ledger.best = None
        ledger.offer(found)

    def _own_plans(self, only_bound: bool) -> Found:
        def watch(line: Progress) -> None:
            if line.rho is not None:
                self.ledger.iteration += 1
                self.ledger.prove(line.lower_bound)
                self.ledger.record(line.stage, **{n: getattr(line, n) for n in _RESIDUALS})

        return solve_each_price(self.subproblems, self.asked, only_bound=only_bound, watch=watch)

    def _orders(self, plans: Plans, costs: FloatArray | None = None) -> BidCurves:
        group = choose_group(self.problem, plans, costs)
        return replace(level_curves(plans.quantities_kw[0], self.rules), blocks=group)


def level_curves(quantity_kw: FloatArray, rules: MarketRules) -> BidCurves:
    """Curves that buy these quantities at any price, with the points that the rules ask for."""
    prices = np.array(
        rules.price_range if rules.points_at_limits else [np.clip(0.0, *rules.price_range)]
    )
    quantities = tuple(np.full(len(prices), kw) for kw in quantity_kw)
    return BidCurves((prices,) * len(quantities), quantities, rules.interpolation)
