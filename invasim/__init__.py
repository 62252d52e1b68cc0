"""Agent-based models with GIS, for deciding what to do about an invasive species.

The public API is listed in `__init__.pyi`. Each name is imported on first use, since Mesa takes
seconds to load.
"""

import lazy_loader

from invasim.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
