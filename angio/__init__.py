"""Simulates how blood vessels grow toward a tumour.

>>> result = angio.simulate(angio.RunSpec(replicas=100))
>>> result.tipcount().ensemble.mean
"""

import lazy_loader

# The names are in __init__.pyi. Each is imported on first use, so that a client or `angio --help`
# loads neither numba nor matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
