"""Scans that resolve atomic planes, whose two flanks take the place of two apertures."""
