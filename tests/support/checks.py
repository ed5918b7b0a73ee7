"""Assertions that several solver tests share."""

import pytest


def slack(money):
    """What the solvers' tolerances can move an optimum by."""
    return 1e-5 + 1e-6 * abs(money)


def assert_brackets(bid, optimum):
    assert bid.lower_bound <= optimum + slack(optimum), "the bound is not a bound"
    assert bid.cost >= optimum - slack(optimum), "no bids can cost so little"


def equals(money):
    return pytest.approx(money, abs=slack(money))
