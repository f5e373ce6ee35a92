"""``python -m fastmedian``. Nothing here imports NumPy, or the rest of the package."""
