"""Scans that resolve atomic planes: the mirror about a plane takes the place of a second aperture."""
