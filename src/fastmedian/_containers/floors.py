"""The oldest version of each optional package whose objects we read."""

import re
import sys
from functools import lru_cache

FLOORS = {
    "pandas": "2.2.2",
    "xarray": "2024.6.0",
    "dask": "2024.6.0",
    "polars": "1.1.0",  # 1.0 crashes when it hands dates to NumPy 2
    "pyarrow": "16.1.0",
    "astropy": "6.1.0",
    "pint": "0.24.4",
}
_PART_OF = {"dask_expr": "dask"}  # released in step with it


def _release(version: str) -> tuple[int, ...]:
    """The leading numbers, padded so that 1.0 equals 1.0.0."""
    numbers = re.match(r"\d+(\.\d+)*", version)
    return (*map(int, numbers[0].split(".")), 0, 0)[:3] if numbers else ()


@lru_cache(maxsize=256)
def check_floor(kind: type) -> None:
    """Refuses a class that comes from, or derives from, a package that is too old."""
    for base in kind.__mro__:
        package = str(base.__module__).partition(".")[0]
        package = _PART_OF.get(package, package)
        if package not in FLOORS:
            continue
        version = str(getattr(sys.modules.get(package), "__version__", ""))
        # A build that does not know its version says "unknown", or "0+untagged".
        if (0, 0, 0) < _release(version) < _release(FLOORS[package]):
            raise ImportError(
                f"fastmedian needs {package} {FLOORS[package]} or later to read a "
                f"{kind.__name__}; got {package} {version}. Upgrade it, or pass a NumPy array",
                name=package,
            )
