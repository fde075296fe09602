"""The installed version, which is looked up only when it is asked for."""

import importlib.metadata

__version__: str = importlib.metadata.version("gslope")
