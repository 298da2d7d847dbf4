"""The longitudinal model: outcomes over visits, and a risk of stopping at each of them."""
