"""Run the tests with exactly the lowest versions that pyproject.toml allows.

Use the oldest Python that it allows too, as old releases have no wheels for newer ones. Arguments
that are not this script's own go to pytest.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def requirements() -> list[str]:
    """What users install, at its minimum, and whichever tools of the tests go with that."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    used = [*project["dependencies"], *extras["plot"], *extras["cluster"]]
    if unbounded := [line for line in used if ">=" not in line]:
        sys.exit(f"No minimum is declared for {', '.join(unbounded)}")
    return [re.sub(r">=\s*([\w.]+)", r"==\1", line, count=1) for line in used] + extras["dev"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--venv", type=Path, help="keep the environment here, to use it again")
    parser.add_argument(
        "--prebuilt", action="store_true", help="use the extension that is in python/nsw_core"
    )
    options, for_pytest = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.venv or Path(temporary)).absolute()
        python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not python.exists():
            venv.create(folder, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, "--only-binary=:all:", *requirements()], check=True)
        environment = dict(os.environ)
        if options.prebuilt:
            environment["PYTHONPATH"] = str(ROOT / "python")
            command = python.with_name("nsw")
            command.write_text(f'#!/bin/sh\nexec "{python}" -m nsw_core "$@"\n')
            command.chmod(0o755)
        else:
            subprocess.run([*install, "--no-deps", "--editable", ROOT], check=True)
        tests = [python, "-m", "pytest", "--quiet", *for_pytest]
        return subprocess.run(tests, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
