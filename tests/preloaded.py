"""What the processes of `forked` start with."""

import alembic.command  # noqa: F401
import scipy.optimize  # noqa: F401

import angio.exports.dispatch
import angio.plots.dispatch
import service.cli.app
import service.embedded  # noqa: F401
import worker.hosted
import worker.housekeeping
import worker.store.postgres  # noqa: F401
from angio.simulation import compile_everything

compile_everything(1)
angio.simulate({"grid": {"nodes": 21}, "days": 1, "replicas": 1}).png()
