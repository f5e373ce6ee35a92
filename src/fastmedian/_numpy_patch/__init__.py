"""``patch(numpy=True)``: our kernels find the samples, and NumPy's own arithmetic combines them.

NumPy's six functions check their arguments, join the reduced axes into one, and then call one of
four private *workers*. Those are what the patch replaces, so the six keep their identity. Each
replacement takes its worker's arguments, and returns NotImplemented for a call that it cannot
match to the bit, before it has written or warned. `_core.Detour` makes the two calls, and passes
us only plain ndarrays that the kernels take.

A sample is *tame* if it is NaN, or so far from overflow that two can be added or subtracted. Only
on the others does NumPy's arithmetic warn, or differ from ours.
"""
