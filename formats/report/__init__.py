"""A day as one HTML page."""
