"""The verbs. Each imports its machinery when called, so that `--help` and `sql` start quickly."""
