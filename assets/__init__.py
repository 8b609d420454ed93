"""What exists: the steps of the timeline, and the Dagster assets made from them."""
