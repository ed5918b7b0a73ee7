"""A dual simplex method and a commitment search in C, for LPs that are small and solved often.

A warm solve in HiGHS spends most of its time on setting up. The kernel checks each of its answers
against the LP, and leaves to HiGHS whatever it cannot prove.
"""
