"""Bringing spectra to one energy scale, and patterns and scans to one position."""
