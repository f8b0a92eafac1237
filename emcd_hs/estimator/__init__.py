"""The estimator: from any recording to its magnetic spectrum, maps and errors."""
