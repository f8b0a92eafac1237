"""The wording of findings about the alignment."""
