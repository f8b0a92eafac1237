"""Weigh angles: learn b(q), and make the weights blind to the nuisance effects."""
