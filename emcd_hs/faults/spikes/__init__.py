"""X-ray spikes, in every kind of data."""
