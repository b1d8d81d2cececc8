"""What can go wrong with a store or a recording. Each message says what, where, and what to do."""


class CapturesError(Exception):
    """The base of this package's errors."""


class StoreError(CapturesError):
    """A store that cannot be used as asked."""


class DamageError(StoreError):
    """Part of a store is missing, cut short or altered."""


class FormatError(CapturesError):
    """A recording that cannot be read, or written, as asked."""


class DiskError(CapturesError):
    """The disk is full, or failed, while writing."""
