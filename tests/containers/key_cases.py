"""The samples and keys that the tests of keys share."""

import numpy as np
import pandas as pd

X = np.array([1.0, 2, 30, 40])
D = pd.DataFrame({"k": list("aabb"), "j": [0, 0, 0, 1], "v": X})
BIG = [2**53, 2**53 + 1, 2**53 + 2]
DAYS = pd.date_range("2024-01-01", periods=3)
