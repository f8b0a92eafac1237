"""The white-line pairs: their table, finding one in a spectrum, and their sum rules."""
