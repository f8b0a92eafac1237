"""Finding and mending what the instrument got wrong: spikes, jumps, pixels and frames."""
