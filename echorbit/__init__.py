"""From the LFM echoes of a bistatic radar to an orbit.

>>> import echorbit
>>> dwell, truth = echorbit.simulate(echorbit.load_scenario())
>>> echorbit.process(dwell).detected
True

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command line starts
at once.
"""

import lazy_loader

from echorbit.presenter import set_supplier as _set_supplier
from echorbit.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_set_supplier("echorbit.reporting.lookup")
