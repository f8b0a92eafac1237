"""The wording of findings about the checks and the detection."""
