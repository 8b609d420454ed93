"""When things run: definitions, jobs, schedules and backfills."""
