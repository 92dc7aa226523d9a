"""Timing, reporting, and throwaway services to measure."""

import tempfile
import time
from contextlib import closing, contextmanager

import numpy as np

from tests.servers import Deployment, Postgres, Redis
from worker.settings import Settings

# The paper's run with the tumour off centre, so that every node must be computed.
NOT_SYMMETRIC = {"initial": {"growth_factor": {"center": [1.1, 0.49]}}}


def seconds(action, *arguments, **options):
    began = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - began


def interleaved(repeats, *measurements):
    """Takes turns, so that a machine that speeds up or slows down affects all alike."""
    return np.array([[measure() for measure in measurements] for _ in range(repeats)]).T


def report(name, values, unit=""):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    spread = f" ({low:.3g} to {high:.3g})" if np.size(values) > 1 else ""
    print(f"  {name}: {middle:.3g}{unit}{spread}", flush=True)


@contextmanager
def embedded():
    with tempfile.TemporaryDirectory() as folder, closing(Deployment()) as deployment:
        api = deployment.serve(folder)
        api.completed({})
        yield api


@contextmanager
def cluster():
    with closing(Postgres()) as postgres, closing(Redis()) as redis:
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        # The tests' own leases never run out by themselves.
        lease = Settings.model_fields["lease_seconds"].default
        with closing(Deployment(**urls, lease_seconds=lease)) as deployment:
            yield deployment
