"""The wording of findings about the sum rules, the moments and the simulation."""
