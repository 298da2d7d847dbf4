"""The share of subjects who reach a threshold, under the joint model."""
