"""Belief and plausibility bounds on the risk computed by Open-PSA models."""
