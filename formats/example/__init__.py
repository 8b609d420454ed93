"""The synthetic example market."""
