"""Checks of stored results. They share no code with the market model."""
