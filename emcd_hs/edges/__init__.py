"""The white-line pairs, and finding one in a spectrum."""
