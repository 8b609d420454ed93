"""NYISO's public reports: their names, and how to read them."""
