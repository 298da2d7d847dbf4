"""Return to baseline, washout and retrieved-dropout imputation, with an ANCOVA of each."""
