"""Figures, from plain arrays and text."""
