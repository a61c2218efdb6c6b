"""The `adaptive` method: the paper's strata, schedule and balance, on samples that all players share."""
