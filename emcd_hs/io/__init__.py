"""Files to plain HyperSpy signals with their energies, and tables to files."""
