"""The one error that bad input raises."""


class InputError(ValueError):
    """Input that Gridbrake cannot use. The message names the file, element and field."""
