"""Crystals, Bloch waves, line shapes and the instrument, on plain arrays."""
