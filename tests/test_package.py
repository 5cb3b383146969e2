import doctest
import inspect
import os
import subprocess
import sys

import pytest

import nsw_core as nsw


def python(*arguments, **environment):
    environment = os.environ | environment
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=environment
    )


def test_importing_loads_nothing_heavier_than_numpy():
    code = """
import sys, numpy
before = set(sys.modules)
import nsw_core
repr(nsw_core.allocate([[1, 2]], [1, 2]))
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    assert set(python("-c", code).stdout.split()) - {"numpy"} == {"nsw_core"}


def test_the_stubs_match_the_extension(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mypy.ini").write_text("[mypy]\nignore_missing_imports = True\n")
    done = python("-m", "mypy.stubtest", "nsw_core._core", "--mypy-config-file", "mypy.ini")
    assert done.returncode == 0, done.stdout


def test_every_public_name_exists():
    assert all(getattr(nsw, name).__doc__ for name in nsw.__all__)
    with pytest.raises(AttributeError):
        nsw.nothing  # noqa: B018


def test_the_environment_forces_a_back_end():
    code = "import nsw_core; print(nsw_core.backend())"
    assert python("-c", code, NSW_BACKEND="portable").stdout == "portable\n"
    assert python("-c", code, NSW_BACKEND="").stdout.strip() == nsw.backends()[0]
    assert "no back end 'mmx'" in python("-c", code, NSW_BACKEND="mmx").stderr


@pytest.mark.parametrize("name", [name for name in nsw.__all__ if callable(getattr(nsw, name))])
def test_public_names_keep_their_source_and_their_doctests(name):
    thing = getattr(nsw, name)
    assert f" {name}" in inspect.getsource(thing)
    found = doctest.DocTestFinder().find(inspect.getmodule(thing))
    assert any(test.name.endswith(f".{name}") for test in found)
