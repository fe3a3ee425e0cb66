"""Gives the recipe a module name of its own, beside that of dmutex, for mypy."""
