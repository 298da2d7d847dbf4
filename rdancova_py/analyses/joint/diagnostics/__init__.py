"""Checks of a fitted model against its data. They report, and never change the model."""
