"""Why a decision was not made."""

from catalog.errors import OperatorError


class Conflict(OperatorError):
    """The catalogue is no longer as the operator saw it."""


class NotAllowed(OperatorError):
    """The action makes no sense for this object."""


class OrbitsDiffer(NotAllowed):
    """Two objects' orbits give no ground for merging them, and the operator has not insisted."""


class Unknown(OperatorError):
    """There is no such object or decision."""
