"""Choosing the instruction set."""

import os

from .. import _core


def backends() -> tuple[str, ...]:
    """The back ends that this CPU can run, fastest first. All of them give the same bits."""
    return tuple(_core.available_backends())


def backend() -> str:
    """The back end in use: ``"avx512"``, ``"avx2"`` or ``"portable"``."""
    return _core.current_backend()


def set_backend(name: str | None) -> None:
    """Force a back end for the whole process. ``NSW_BACKEND`` does the same at import.

    ``None`` restores the default, under which a CPU with AVX-512 plays short rounds on AVX2.
    """
    if not _core.set_backend(name):
        raise ValueError(f"this CPU has no back end {name!r}; it has {', '.join(backends())}")


def apply_environment() -> None:
    if name := os.environ.get("NSW_BACKEND"):
        try:
            set_backend(name.strip().lower())
        except ValueError as error:
            raise ValueError(f"NSW_BACKEND: {error}") from None
