"""Responder endpoints from random imputations."""
