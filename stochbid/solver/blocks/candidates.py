"""The plans from which a group is chosen. The first is for a day of one level price."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.scenarios.pooling import pooled, reduced_weather
from stochbid.scenarios.set import ScenarioSet
from stochbid.solver.blocks.choice import price_weights, select
from stochbid.solver.blocks.plans import Plans, as_plans, solve_each_price
from stochbid.solver.options import Options
from stochbid.solver.recourse.subproblems import Subproblems

MOST_SCREENED = 200
REFINEMENTS = 2


class Candidates:
    """Every method is collective.

    All plans meet the same weather. A plan made for one price's own weather would look cheap for
    its wind, which the exchange cannot see, and would then clear on calm days too.
    """

    def __init__(self, subproblems: Subproblems, options: Options) -> None:
        self.subproblems, self.problem, self.options = subproblems, subproblems.problem, options
        self.weather = pooled(self.problem.scenarios)

    @cached_property
    def _usual_weather(self) -> ScenarioSet:
        return reduced_weather(self.weather, 1)

    @cached_property
    def _level_day(self) -> FloatArray:
        """One price all day, so that no store has a reason to trade. Below 0 it would have."""
        days, weights = self.problem.scenarios.ordinary_prices
        level = max(weights @ days.mean(axis=1), 0.1 * weights @ np.abs(days).mean(axis=1), 0.01)
        return np.full((1, days.shape[1]), level)

    @cached_property
    def rough_base(self) -> Plans:
        return self._rough(self._level_day)

    @cached_property
    def base(self) -> Plans:
        if self.weather.weather_count == 1:
            return self.rough_base
        return self._planned(self._level_day, np.ones(1), self.weather, self.options)

    def for_group_of(self, most: int) -> Plans:
        """With more prices than blocks, each block is made for the mean of the days it will serve.

        Which days those are is found with the most usual weather alone: one small MILP a plan.
        """
        s = self.problem.scenarios
        days, chances = s.prices_per_mwh, s.price_probabilities
        if s.price_count > most:
            screened = np.linspace(0, s.price_count - 1, min(s.price_count, MOST_SCREENED))
            rough = self.rough_base + self._rough(days[screened.round().astype(int)])
            for _ in range(REFINEMENTS):
                rough += self._rough(self._centres(rough, most)[0])
            if self.weather.weather_count == 1:
                return rough
            days, chances = self._centres(rough, most)
        return self.base + self._planned(days, chances, self.weather, self.options)

    def _centres(self, plans: Plans, most: int) -> tuple[FloatArray, FloatArray]:
        """For each plan of the best group: the mean and the chance of the days it serves."""
        s = self.problem.scenarios
        weights = price_weights(self.problem, costs := plans.costs(self.problem, s.prices_per_mwh))
        served_by = costs[:, np.r_[0, select(costs, weights, most)]].argmin(axis=1)
        used = np.unique(served_by[served_by > 0] if served_by.any() else served_by)
        serves = served_by == used[:, None]
        chances = serves @ s.price_probabilities
        centres = (serves * weights) @ s.prices_per_mwh / (serves @ weights)[:, None]
        return centres, chances / chances.sum()

    def _rough(self, days: FloatArray) -> Plans:
        chances = np.full(len(days), 1 / len(days))
        return self._planned(days, chances, self._usual_weather, replace(self.options, method="ph"))

    def _planned(
        self, days: FloatArray, chances: FloatArray, weather: ScenarioSet, options: Options
    ) -> Plans:
        """For these price days, each followed by all of `weather`'s scenarios."""
        scenarios = replace(weather, prices_per_mwh=days, price_probabilities=chances, made_up=0)
        subproblems = self.subproblems.beside(scenarios)
        return as_plans(subproblems, solve_each_price(subproblems, options))
