"""What Tomolab raises."""


class InputError(ValueError):
    """The input can't be used. The message says what is wrong and what to do."""


class Cancelled(Exception):
    """The ``progress`` callback asked for the work to stop."""


class TomolabWarning(UserWarning):
    """The work went ahead, but its result may not be what was meant."""
