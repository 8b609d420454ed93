"""What a worker loads: `celery -A pipelines.cluster.worker worker`."""

import os

from bidtobill.pipelines.cluster.services import BROKER_VARIABLE
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

app = make_app({"broker": os.environ[BROKER_VARIABLE], "backend": os.environ[BROKER_VARIABLE]})
# A step that a worker has taken but not begun would be lost with it.
app.conf.update(
    worker_prefetch_multiplier=1, task_acks_late=True, worker_enable_remote_control=False
)
create_task(app)
