"""Other projects' data, turned into cases."""
