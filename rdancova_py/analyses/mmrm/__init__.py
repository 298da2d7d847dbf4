"""The mixed model for repeated measures, as the R package mmrm fits it."""
