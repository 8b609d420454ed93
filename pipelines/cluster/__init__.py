"""Running on Celery workers, with Redis and PostgreSQL. It needs the extra `[cluster]`."""
