"""How an outbreak becomes known: the built-in designs.

>>> import netlab
>>> netlab.designs.LinkTracing(n=10, waves=2)
LinkTracing(n=10, waves=2)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
