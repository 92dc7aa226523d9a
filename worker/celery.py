"""What `celery -A worker` finds, for its workers, its commands and Flower."""

import os

from worker.settings import Settings, SetupError

# Our own threads use the cores; idle BLAS threads would spin on them. NumPy is not loaded yet.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from worker.tasks import worker_app

try:
    app = worker_app(Settings.from_environment())
except SetupError as error:
    raise SystemExit(f"error: {error}") from None
