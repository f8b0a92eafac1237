"""Corrections of recorded counts, on plain arrays."""
