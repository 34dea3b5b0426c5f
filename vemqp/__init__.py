"""Obstacle problems on polygonal meshes: virtual elements, and one certified QP per time step."""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. They load on first use, so that `vemqp --help`
# does not wait for SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
