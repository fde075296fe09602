"""How likely a rock slope is to fail, and why.

The public names are listed in ``__init__.pyi`` and load on first use. A model, distribution or method
listed there is also available to study files.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
