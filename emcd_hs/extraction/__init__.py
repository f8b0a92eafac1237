"""Methods that separate the magnetic spectrum from the rest, on plain arrays."""
