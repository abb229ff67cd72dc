"""Public names that are being added."""

import sys

from . import exports_b, exports_c, exports_d
from .files import loadmat, savemat
from .watching import watch_functions

__all__ = ["loadmat", "savemat"]

# With all names in `__init__.py`, this is one line at its end: `watch_functions(globals())`.
for _module in (
    sys.modules["control_descriptor"],
    sys.modules[__name__],
    exports_b,
    exports_c,
    exports_d,
):
    watch_functions(vars(_module))
