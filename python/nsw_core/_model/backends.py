"""Choosing the instruction set."""

import os

from .. import _core


def backends() -> tuple[str, ...]:
    """The back ends that this CPU can run, fastest first. All of them give the same bits.

    Returns
    -------
    tuple of str

    Examples
    --------
    >>> backends()[-1]
    'portable'
    """
    return tuple(_core.available_backends())


def backend() -> str:
    """The back end in use: ``"avx512"``, ``"avx2"`` or ``"portable"``.

    Returns
    -------
    str

    Examples
    --------
    >>> backend() in backends()
    True
    """
    return _core.current_backend()


def set_backend(name: str | None) -> None:
    """Force a back end for the whole process. ``NSW_BACKEND`` does the same at import.

    Parameters
    ----------
    name : str or None
        One of `backends`. `None` restores the default, under which a CPU with AVX-512 plays short
        rounds on AVX2.

    Examples
    --------
    >>> set_backend("portable")
    >>> backend()
    'portable'
    >>> set_backend(None)
    """
    if not _core.set_backend(name):
        raise ValueError(f"this CPU has no back end {name!r}; it has {', '.join(backends())}")


def apply_environment() -> None:
    if name := os.environ.get("NSW_BACKEND"):
        try:
            set_backend(name.strip().lower())
        except ValueError as error:
            raise ValueError(f"NSW_BACKEND: {error}") from None
