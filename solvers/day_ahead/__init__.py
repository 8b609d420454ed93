"""The six day-ahead passes."""
