"""Random formulas on awkward frames, against live R. `python -m validation.formulas` runs more."""
