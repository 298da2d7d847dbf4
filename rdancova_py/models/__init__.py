"""Regression models fitted from a formula, with the figures that R reports for them."""
