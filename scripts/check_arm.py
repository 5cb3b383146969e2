"""Test the aarch64 wheel under emulation, and check that its bits equal those of the x86-64 one.

It needs Linux on x86-64, and micromamba, with which it fetches the emulator and an aarch64 Python
into target/cross. Arguments go to pytest, in place of the usual tests. An emulator says nothing
about speed, so nothing is timed.
"""

import difflib
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import check_neon
from build_wheels import CROSS, ROOT, build, conda_environment, environment_for, fetched_rust

TARGET = "aarch64-unknown-linux-gnu"
PYTHON = "3.11"
TESTS = [
    "tests/online",
    "tests/offline",
    "tests/test_pickles.py",
    "tests/io/test_stored.py",
    "tests/ledger/test_versions.py",
]
TEST_TOOLS = ["cvxpy", "hypothesis", "matplotlib", "openpyxl", "pandas", "pytest", "pytest-xdist"]


def install(wheel: Path, cpu: str, python: str, *tools: str) -> Path:
    """Unpack the wheel into a folder of packages, beside what it needs, which is fetched once."""
    folder = CROSS / f"packages-{cpu}-{python}"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--target", folder, "--only-binary=:all:", "--python-version", python]
    pip += [f"--platform=manylinux_2_{minor}_{cpu}" for minor in range(28, 16, -1)]
    pip += [f"--platform=manylinux2014_{cpu}", "--upgrade", "--no-warn-conflicts"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted, made = [*project["dependencies"], *tools], folder / ".packages"
    if not made.exists() or made.read_text() != str(wanted):
        subprocess.run([*pip, *wanted], check=True)
        made.write_text(str(wanted))
    subprocess.run([*pip, "--no-deps", wheel], check=True)
    return folder


def emulator() -> tuple[Path, Path, dict[str, str]]:
    """qemu, an aarch64 Python on glibc 2.28, and the variables under which the two work."""
    qemu = conda_environment("qemu", "qemu-execve-aarch64") / "bin/qemu-execve-aarch64"
    packages = f"python={PYTHON}", "sysroot_linux-aarch64=2.28"
    system = conda_environment("python-aarch64", *packages, platform="linux-aarch64")
    variables = {
        "QEMU_LD_PREFIX": str(system / "aarch64-conda-linux-gnu/sysroot"),
        # The tests start Pythons of their own, which must be emulated too.
        "QEMU_EXECVE": str(qemu),
        # A common server core. The default has every extension, and SVE is slow to emulate.
        "QEMU_CPU": "neoverse-n1",
        "OPENBLAS_CORETYPE": "ARMV8",
        "OPENBLAS_NUM_THREADS": "1",
    }
    return qemu, system / f"bin/python{PYTHON}", variables


def test_the_core(qemu: Path, variables: dict[str, str]) -> None:
    """The Rust tests, which zig links as it does the wheel."""
    linker = CROSS / "link-aarch64"
    zig = f'"{sys.executable}" -m maturin zig cc -- -target aarch64-linux-gnu.2.28'
    linker.write_text(f'#!/bin/sh\nexec {zig} "$@"\n')
    linker.chmod(0o755)
    prefix = f"CARGO_TARGET_{TARGET.upper().replace('-', '_')}"
    cargo = {f"{prefix}_LINKER": str(linker), f"{prefix}_RUNNER": str(qemu)}
    command = ["cargo", "test", "--quiet", "--lib", "--package=nsw-numerics", "--target", TARGET]
    subprocess.run(command, cwd=ROOT, env=environment_for(TARGET) | variables | cargo, check=True)


def bits(python: list[Path | str], environment: dict[str, str]) -> list[str]:
    command = [*python, ROOT / "scripts/print_bits.py"]
    return subprocess.check_output(command, env=environment, text=True).splitlines()


def main() -> None:
    ours = ".".join(map(str, sys.version_info[:2]))
    native = os.environ | {"PYTHONPATH": str(install(build("x86_64"), "x86_64", ours))}
    packages = install(build("aarch64"), "aarch64", PYTHON, *TEST_TOOLS)
    qemu, python, variables = emulator()
    emulated = os.environ | variables | {"PYTHONPATH": str(packages)}

    libraries = (CROSS / "build" / TARGET / "release/deps").glob("libnsw_numerics-*.rlib")
    (objdump,) = fetched_rust(TARGET).glob("lib/rustlib/*/bin/llvm-objdump")
    scalar = check_neon.scalar_loops(objdump, max(libraries, key=os.path.getmtime))
    test_the_core(qemu, variables)

    expected, found = bits([sys.executable], native), bits([qemu, python], emulated)
    differences = list(difflib.unified_diff(expected, found, "x86-64", "aarch64", n=0, lineterm=""))
    print(*differences or [f"All {len(found)} runs have the same bits on both CPUs."], sep="\n")

    pytest = [qemu, python, "-m", "pytest", "--quiet", "--numprocesses=auto", "--maxprocesses=4"]
    pytest += ["--dist=worksteal", "--hypothesis-profile=emulated"]
    failed = subprocess.run([*pytest, *(sys.argv[1:] or TESTS)], cwd=ROOT, env=emulated).returncode
    problems = {"loops without NEON": scalar, "different bits": differences, "failed tests": failed}
    if any(problems.values()):
        sys.exit(f"aarch64 has {' and '.join(name for name in problems if problems[name])}")


if __name__ == "__main__":
    main()
