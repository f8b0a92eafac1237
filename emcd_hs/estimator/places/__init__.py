"""Weigh places: learn c(s) from the fit of every single spectrum."""
