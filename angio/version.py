"""Version numbers that are stored with every result."""

from importlib.metadata import version

ENGINE_VERSION = __version__ = version("angio")

# Names, shapes and meanings of a result's arrays: see results/FORMAT.md.
FORMAT_VERSION = 4

# The first release, and the first format, whose skeletons are thinned as today's are.
THINNING_SINCE, THINNING_SINCE_FORMAT = (0, 4), 4
