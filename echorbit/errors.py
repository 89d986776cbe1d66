"""The error and the warning for bad input. They are here so that the package can export them lazily."""

from stations import InputError, InputWarning

__all__ = ["InputError", "InputWarning"]
