"""Load forecasting."""
