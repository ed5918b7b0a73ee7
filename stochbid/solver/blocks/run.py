"""The steps of a solve with `orders = "blocks"`. Each enters what it finds in the ledger."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.market.block_prices import writable
from stochbid.market.curves import BidCurves
from stochbid.solver.best_so_far import Ledger, Progress, solver_noise
from stochbid.solver.blocks.apart import bid_apart, can_bid_apart
from stochbid.solver.blocks.candidates import Candidates
from stochbid.solver.blocks.choice import choose_group
from stochbid.solver.blocks.plans import Found, Plans, as_plans, one_by_one, solve_each_price
from stochbid.solver.hedging.polish import TOLERANCE_SHARE
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems

_PLANS_SHARE = 0.8
"""Of the allowed gap. The rest is for prices at which the exchange picks another's plan."""
_RESIDUALS = ("primal_residual", "dual_residual", "rho")


def solve_blocks(subproblems: Subproblems, ledger: Ledger, keep: Callable[[], None]) -> None:
    """Collective. `subproblems` are those of an `EachPrice`. `keep` may write a checkpoint."""
    for name in _Steps(subproblems, ledger).taken():
        ledger.record(name)
        keep()
        if ledger.closed:
            return


class _Steps:
    def __init__(self, subproblems: Subproblems, ledger: Ledger) -> None:
        self.subproblems, self.ledger, self.problem = subproblems, ledger, subproblems.problem
        assert self.problem.rules
        self.rules = self.problem.rules
        asked = replace(ledger.options, checkpoint=None, resume=False)
        self.asked = asked
        # Extensions see one run of hedging, that on the case's own scenarios.
        method = "ef" if asked.method == "ef" else "ph"
        plain: Any = {
            "extensions": (),
            "rho_setter": None,
            "ph_options": {},
            "max_iterations": None,
        }
        self.plain = replace(asked, method=method, rho=None, **plain)
        self.candidates = Candidates(subproblems, self.plain)

    def taken(self) -> Iterator[str]:
        ledger, s, candidates = self.ledger, self.problem.scenarios, self.candidates
        if ledger.best is None:
            first = self._orders(candidates.rough_base)
            ledger.offer(cost_bids(self.subproblems, first, rough=True))
            yield "first bids"
        if s.price_count <= self.rules.max_blocks and not s.linked:
            yield from self._block_for_each_price()
        else:
            with ledger.optional("group"):
                self._offer(self._orders(candidates.for_group_of(self.rules.max_blocks)))
            yield "group"
            with ledger.optional("bound"):
                ledger.prove(self._own_plans(only_bound=True).bound)
            yield "bound"
        if can_bid_apart(self.problem):
            with ledger.optional("curves beside the group"):
                if orders := bid_apart(self.subproblems, self.plain):
                    self._offer(orders)
            yield "curves beside the group"

    def _block_for_each_price(self) -> Iterator[str]:
        """Here the group can reach the bound, so it pays to prove each plan."""
        with self.ledger.optional("group"):
            self._use(self._own_plans(only_bound=False))
        yield "group"
        if self.asked.method == "ph":
            with self.ledger.optional("one price at a time"):
                share = replace(self.plain, gap=0.0, abs_gap=_PLANS_SHARE * self.ledger.allowance)
                self._use(one_by_one(self.subproblems, share))
            yield "one price at a time"

    def _own_plans(self, only_bound: bool) -> Found:
        def watch(line: Progress) -> None:
            if line.rho is not None:
                self.ledger.iteration += 1
                residuals = {name: getattr(line, name) for name in _RESIDUALS}
                self.ledger.prove(line.lower_bound)
                self.ledger.record(line.stage, **residuals)

        return solve_each_price(self.subproblems, self.asked, only_bound=only_bound, watch=watch)

    def _use(self, found: Found) -> None:
        plans = self.candidates.base + as_plans(self.subproblems, found)
        self._offer(self._orders(plans), found.switches)
        self.ledger.prove(found.bound)

    def _orders(self, plans: Plans) -> BidCurves:
        group = choose_group(self.problem, plans, self.rules.max_blocks)
        return replace(level_curves(plans.quantities_kw[0], self.rules), blocks=group)

    def _offer(self, orders: BidCurves, hint: FloatArray | None = None) -> None:
        """Of orders that cost the same, those with blocks leave less to real time."""
        ledger = self.ledger
        assert orders.blocks is not None
        orders = replace(orders, blocks=writable(orders.blocks, self.rules))
        found = cost_bids(self.subproblems, orders, TOLERANCE_SHARE * ledger.allowance, hint)
        tie = found.cost <= ledger.cost + solver_noise(found.scenario_costs)
        if tie and ledger.best and not ledger.best.curves.blocks:
            ledger.best = None
        ledger.offer(found)


def level_curves(quantity_kw: FloatArray, rules: MarketRules) -> BidCurves:
    """Curves that buy these quantities at any price, with the points that the rules ask for."""
    prices = np.array(
        rules.price_range if rules.points_at_limits else [np.clip(0.0, *rules.price_range)]
    )
    quantities = tuple(np.full(len(prices), kw) for kw in quantity_kw)
    return BidCurves((prices,) * len(quantities), quantities, rules.interpolation)
