"""Install the wheel, the sdist and the last commit outside the checkout, and run `nsw` from each.

The operators' guide is run too, against the wheel. The three builds share a folder, in which cargo
compiles again only if a source is missing or newer. So Rust is compiled once, and a file that the
sdist or the commit lacks is still an error.
"""

import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: str | Path, cwd: Path) -> str:
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}\nThis failed: {' '.join(map(str, command))}")
    return done.stdout


def last_commit(clone: Path) -> Path:
    """A clone in which each file that equals the checkout's has its date, so cargo keeps it."""
    run("git", "clone", "--quiet", ROOT, clone, cwd=ROOT)
    for name in run("git", "ls-files", "-z", cwd=clone).split("\0"):
        if (ROOT / name).is_file() and filecmp.cmp(ROOT / name, clone / name, shallow=False):
            shutil.copystat(ROOT / name, clone / name)
    return clone


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        tools, dist = folder / "env/bin", folder / "dist"
        pip = tools / "pip", "--quiet", "--disable-pip-version-check"
        install = *pip, "install", "--no-compile"
        os.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # What is imported is compiled once.
        os.environ["CARGO_TARGET_DIR"] = str(folder / "target")
        run(*pip, "wheel", "--no-deps", "--wheel-dir", dist, ROOT, cwd=folder)
        run(*install, "maturin", cwd=folder)
        run(tools / "maturin", "sdist", "--out", dist, cwd=ROOT)
        (wheel,), (sdist,) = dist.glob("*-cp311-abi3-*.whl"), dist.glob("*.tar.gz")
        for source in (wheel, sdist, last_commit(folder / "last-commit")):
            run(*install, source, cwd=folder)
            if "Guarantee" not in run(tools / "nsw", "demo", cwd=folder):
                sys.exit(f"nsw demo printed no guarantee after installing {source}")
            if source == wheel:
                # Only after the demo, which must need no more than the package declares.
                run(*install, "matplotlib", "pytest", "hypothesis", cwd=folder)
                guide = f"{ROOT}/tests/cli/test_pages.py::test_a_page[operators.md]"
                print(run(tools / "pytest", "--quiet", guide, cwd=folder))
            run(*pip, "uninstall", "--yes", "nsw_core", cwd=folder)
            print(f"installed and ran {source.name}", flush=True)


if __name__ == "__main__":
    main()
