"""The wording of findings about the paper's methods."""
