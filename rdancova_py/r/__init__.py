"""The same analysis in R: run there and compared, or written out as a script."""
