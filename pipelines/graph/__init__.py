"""The timeline as Dagster sees it: assets, partitions, resources and metadata."""
