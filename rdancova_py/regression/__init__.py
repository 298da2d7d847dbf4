"""Least squares and binomial regression on float64 arrays, single and batched."""
