"""From a magnetic spectrum to moments and their errors, on plain arrays."""
