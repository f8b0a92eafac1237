"""Baseline: fit what the nuisance effects left in the weighted sum."""
