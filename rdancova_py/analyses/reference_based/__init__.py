"""Reference-based and retrieved-dropout imputation over visits."""
