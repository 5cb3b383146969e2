"""Build manylinux wheels into dist/, for x86-64 and aarch64 or for the CPUs that are named.

zig links against an old glibc, whatever this machine has. Run it with the Python that has maturin
and zig, as `make wheels` does.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CROSS = ROOT / "target/cross"
#: glibc 2.17, the oldest that Rust supports.
MANYLINUX = "manylinux2014"
#: A standard library works only with the compiler of its own release, so both are pinned.
RUST = "1.94.0"


def conda_environment(name: str, *packages: str, platform: str | None = None) -> Path:
    """A folder with these packages from conda-forge, which is kept for the next run."""
    folder = CROSS / name
    made, wanted = folder / ".packages", " ".join(packages)
    if not made.exists() or made.read_text() != wanted:
        if not shutil.which("micromamba"):
            sys.exit(f"micromamba is needed, to fetch {wanted}")
        shutil.rmtree(folder, ignore_errors=True)
        options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
        options += ["--prefix", folder, *(["--platform", platform] if platform else [])]
        subprocess.run(["micromamba", "create", *options, *packages], check=True)
        made.write_text(wanted)
    return folder


def fetched_rust(target: str) -> Path:
    return conda_environment(f"rust-{target}", f"rust={RUST}", f"rust-std-{target}={RUST}")


def environment_for(target: str) -> dict[str, str]:
    """The variables under which cargo builds for `target`, with the usual Rust if that one can."""
    path = [str(Path(sys.executable).parent), os.environ["PATH"]]
    ask = ["rustc", "--print", "target-libdir", "--target", target]
    if not Path(subprocess.check_output(ask, text=True).strip()).exists():
        if not shutil.which("micromamba"):
            sys.exit(f"Rust lacks this target. Run `rustup target add {target}`.")
        path.insert(0, str(fetched_rust(target) / "bin"))
    # These names of symbols say which loop a function is, for check_neon.py. Wheels are stripped.
    flags = f"{os.environ.get('RUSTFLAGS', '')} -Csymbol-mangling-version=v0".strip()
    build = {"RUSTFLAGS": flags, "CARGO_TARGET_DIR": str(CROSS / "build")}
    return os.environ | build | {"PATH": os.pathsep.join(path)}


def build(cpu: str) -> Path:
    target, dist = f"{cpu}-unknown-linux-gnu", ROOT / "dist"
    pattern = f"nsw_core-*{MANYLINUX}_{cpu}*.whl"
    for stale in dist.glob(pattern):
        stale.unlink()
    command = [sys.executable, "-m", "maturin", "build", "--release", "--locked", "--zig"]
    command += ["--target", target, "--compatibility", MANYLINUX, "--out", dist]
    subprocess.run(command, cwd=ROOT, env=environment_for(target), check=True)
    (wheel,) = dist.glob(pattern)
    return wheel


if __name__ == "__main__":
    for cpu in sys.argv[1:] or ["x86_64", "aarch64"]:
        build(cpu)
