"""The wording of findings about spikes and the low loss."""
