"""The wording of findings about places, frames and regions."""
