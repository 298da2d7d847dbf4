"""Builds the README, the pages of docs/ and the docstrings into a site."""
