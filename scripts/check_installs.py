"""Install the wheel, the sdist and the last commit outside the checkout, and run `nsw` from each.

The operators' guide is run too, against the wheel.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: str | Path, cwd: Path) -> str:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        tools, dist = folder / "env/bin", folder / "dist"
        pip = tools / "pip", "--quiet", "--disable-pip-version-check"
        os.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
        run(*pip, "install", "maturin", "matplotlib", "pytest", "hypothesis", cwd=folder)
        run(tools / "maturin", "build", "--release", "--out", dist, cwd=ROOT)
        run(tools / "maturin", "sdist", "--out", dist, cwd=ROOT)
        (wheel,), (sdist,) = dist.glob("*-cp311-abi3-*.whl"), dist.glob("*.tar.gz")
        for source in (wheel, sdist, f"git+{ROOT.as_uri()}"):
            run(*pip, "install", source, cwd=folder)
            if "Guarantee" not in run(tools / "nsw", "demo", cwd=folder):
                sys.exit(f"nsw demo printed no guarantee after installing {source}")
            if source == wheel:
                guide = f"{ROOT}/tests/cli/test_pages.py::test_a_page[operators.md]"
                print(run(tools / "pytest", "--quiet", guide, cwd=folder))
            run(*pip, "uninstall", "--yes", "nsw_core", cwd=folder)
            print(f"installed and ran {Path(source).name}")


if __name__ == "__main__":
    main()
