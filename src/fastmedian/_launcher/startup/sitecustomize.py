"""Installs the hook, then gives way to the ``sitecustomize`` that this one hides, if any.

Any Python that a launched program starts runs this, so it keeps to syntax that all of them read.
"""

import os
import sys

here = os.path.dirname(os.path.abspath(__file__))
try:
    if sys.version_info >= (3, 11):  # noqa: UP036
        __import__("_fastmedian_hook").install()
finally:
    sys.modules.pop("_fastmedian_hook", None)
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != here]
    sys.path_importer_cache.pop(here, None)

# Python 2 would empty a module that nothing holds. If there is no other, the ImportError is the
# one that `site` expects.
this_module = sys.modules.pop("sitecustomize")
__import__("sitecustomize")
