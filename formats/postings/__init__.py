"""Files that the ISO publishes."""
