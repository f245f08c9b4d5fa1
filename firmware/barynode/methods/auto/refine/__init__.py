"""Robust least squares on candidate maps, and the choice among them.

Costs are negative log probabilities, in nats: half of a chi-squared.
"""
