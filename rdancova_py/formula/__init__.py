"""From an R formula and a table to a design matrix, with R's rules and without `eval`."""
