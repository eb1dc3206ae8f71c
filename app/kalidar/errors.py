"""Failures that an operator can act on. Their messages are shown as they are, without a traceback."""


class KalidarError(Exception):
    """Base of every failure that Kalidar explains itself."""


class InputError(KalidarError):
    """A file or setting cannot be used. The message names it and the cause."""


class StorageError(KalidarError):
    """An output cannot be written."""


class Cancelled(KalidarError):
    """The operator stopped a long piece of work."""
