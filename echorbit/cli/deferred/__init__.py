"""The parts of the commands that need the numerical packages.

Each module is imported on first use, so that `echorbit --help` needs none of them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
