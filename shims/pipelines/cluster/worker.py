"""Installed as `pipelines.cluster.worker`, the name that users give to Celery."""

from bidtobill.pipelines.cluster.worker import app

__all__ = ["app"]
