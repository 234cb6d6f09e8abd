"""Tomolab: phantoms, scans and reconstructions that carry their geometry.

The public names are listed in ``__init__.pyi`` and load on first use, so importing the package
costs nothing and never pulls in Qt or napari.
"""

import lazy_loader

from ._ui import conversion as _conversion

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Here and not in a panel, since scripts and the console pass layers without opening one.
_conversion.register_layers()
