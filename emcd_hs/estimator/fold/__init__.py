"""Fold: sum the recording over s, so that opposite domains add."""
