"""Public classes are faces: they check arguments and keep cautions, and an inner object works."""

from typing import Generic, TypeVar

_Inner = TypeVar("_Inner", covariant=True)


class Face(Generic[_Inner]):
    _inner: _Inner


def inner(face: Face[_Inner]) -> _Inner:
    """The one way from what a user holds to the object behind it."""
    return face._inner
