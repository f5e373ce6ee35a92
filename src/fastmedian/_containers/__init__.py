"""The way in and out: whatever users hold becomes plain arrays, and results go back the same way.

No other package is imported here until the user has handed over one of its objects.
"""
