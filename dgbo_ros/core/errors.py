"""The errors that reach a user as one message, without a traceback."""


class InputError(ValueError):
    """Something the user gave is wrong. The message names the place, the cause and the fix."""


class RunError(RuntimeError):
    """A run cannot go on. Everything recorded so far is kept."""


class TryAgain(RunError):
    """There is nothing to do yet. A command exits with 75, so that a script can tell this from a failure."""


class ExperimentError(RuntimeError):
    """One experiment gave no cost. It is recorded as failed, with this message as its cause."""


class Unavailable(Exception):
    """Raise it from an objective when the robot cannot run just now, such as when it cannot be reached.

    The experiment is neither charged nor learned from. It is tried again until the study's `patience` ends.
    """
