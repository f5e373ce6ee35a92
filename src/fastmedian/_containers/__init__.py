"""The way in and out: whatever users hold becomes plain arrays, and results go back the same way.

No other package is imported here until the user has handed over one of its objects.
"""

from .adapters import take_apart
from .parts import Parts, Reading
from .pipeline import apply, plain_number

__all__ = ["Parts", "Reading", "apply", "plain_number", "take_apart"]
