"""The lake: Parquet files, their lineage, and the DuckDB views over them."""
