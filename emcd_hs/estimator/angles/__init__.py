"""Weigh angles: learn b(q), and make the weights blind to the nuisance effects.

`weights.weigh` runs the stage. `projection` turns the cube into a few maps, `learning` finds b
among them, beside the energy shift of `shift_surface`, and `blindness` clears it of the nuisance
maps. `maps` gives the images that a result shows.
"""
