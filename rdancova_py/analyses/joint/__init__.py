"""Kang and Yi's joint model: an ANCOVA for the endpoint and a binomial model for stopping."""
