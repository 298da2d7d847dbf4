"""Tests, intervals and the tables of means and effects, shared by every analysis."""
