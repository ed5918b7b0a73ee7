"""The period bound: cut the problem along time instead of between scenarios.

Hedging prices what ties scenarios together, and so lets each scenario average a unit that is on
at one bid with one that is off at another. Here the ties between periods are priced instead.
One period of all scenarios is then solved exactly, with whole commitments and (13).
"""
