"""The one exception for input that cannot be used, and the one warning for input that is doubtful."""

import warnings


class InputError(ValueError):
    """Bad input. The message names the cause, and is fit to show to a user as it stands."""


class InputWarning(UserWarning):
    """Input that is used as it stands, but is probably not what was meant, or limits the result."""


def warn_of_input(*messages: str) -> None:
    """Issue an `InputWarning` for each. All come from this one line, so Python shows each message once."""
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=1)
