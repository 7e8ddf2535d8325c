"""The error that is shown to an operator without a traceback."""


class OperatorError(Exception):
    """Something that the operator can put right. The message gives the cause and the remedy."""
