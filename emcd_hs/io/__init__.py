"""Files to signals, and results to files."""
