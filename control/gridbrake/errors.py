"""The one error that bad input raises."""


class InputError(ValueError):
    """Input that Gridbrake cannot use. The message names the file, element and field."""


def cause(error: Exception) -> str:
    """A parser's complaint, in words that a user can act on."""
    return "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
