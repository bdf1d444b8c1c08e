"""The effective diffusivity tensor of a CT scan or micrograph.

`homogenize` solves a grid of diffusivities; `analyze` segments, pixelates and solves an image.
The public names are listed in __init__.pyi and imported on first use, so that the command starts quickly.
"""

from importlib import import_module

import lazy_loader

from .runtime.display import display_with

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

display_with(lambda: import_module(".results.display", __name__))
