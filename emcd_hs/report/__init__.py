"""Results in words: what is printed, the methods paragraph, and the warnings."""
