"""The same analysis in R: run through rpy2 and compared, or written out as a script."""
