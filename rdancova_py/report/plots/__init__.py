"""Plots as matplotlib figures. Markers and line styles, never colour alone, tell series apart."""
