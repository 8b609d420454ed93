"""The case folder: its settings and its tables."""
