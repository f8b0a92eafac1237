"""Read out: apply what was learned to places, regions, frames and new limits."""
