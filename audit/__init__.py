"""Whether a stored day is right, and why. It shares no code with the model or the settlement."""
