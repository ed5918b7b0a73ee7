"""Questions asked of the solver: audited bids, evaluation, study, comparison, backtest."""
