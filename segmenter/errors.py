"""Errors that are the input's fault. The command line prints them as one line."""


class SegmenterError(ValueError):
    """Bad input. The message is one line that names the file and the cause."""


class UsageError(SegmenterError):
    """A wrong choice of options, such as an unknown model or class."""


class WeightsError(SegmenterError):
    """The weights of a pretrained network cannot be had."""


class TooLargeError(SegmenterError):
    """An image has more pixels than may be held in memory."""
