"""Why this price, why this charge, and what changed."""
