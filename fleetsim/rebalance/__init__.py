"""Rebalancers: after each dispatch they send idle vehicles where they may be needed."""
