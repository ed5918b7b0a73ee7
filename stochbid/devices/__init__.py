"""The kinds of device, one folder each. Nothing outside a kind's folder needs to know of it.

spec.py     its keys and their checks, its figures, and the state that it carries overnight
model.py    `build`: its Pyomo block
audit.py    `audit`: its physics and cost again in NumPy, sharing nothing with its model
periods.py  optional: `Form`, its structure within one period, for the period bound
"""
