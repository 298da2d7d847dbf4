"""Simulated trials: scenarios, the methods run on them, the runner and the metrics."""
