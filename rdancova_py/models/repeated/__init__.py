"""The linear model for repeated measures, with a covariance across visits."""
