"""Windows in any number of dimensions, with the arguments of ``scipy.ndimage``."""
