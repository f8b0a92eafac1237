"""Judge: the errors, the checks and the detection."""
