"""Bayesian analysis of lifetimes.

The public names are listed in ``__init__.pyi``. Each loads on first use, since PyTensor and PyMC
take seconds to import.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
