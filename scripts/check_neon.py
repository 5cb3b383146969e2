"""Check in the aarch64 assembly of the core that its loops use NEON.

`make test-arm` calls this. To see the counts of every loop, run it by itself:

    python scripts/check_neon.py llvm-objdump libnsw_numerics.rlib
"""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ARITHMETIC = r"\t(?:fadd|fsub|fmul|fdiv|fcmp|fcmgt|fcmge|fcmeq|frintm)\t"
#: Arithmetic on a register of two numbers, and on one number.
PACKED, SCALAR = re.compile(ARITHMETIC + r"v\d+\.2d"), re.compile(ARITHMETIC + r"d\d+")
#: Each function that `Simd::enter` makes is one loop, with all that it calls inlined.
ENTERED = re.compile(r"<simd::portable::Portable as simd::Simd>::enter::<(.*)>$")
LANES = 8
#: These need some NEON, but most of their code is scalar on every CPU.
MOSTLY_SCALAR = {
    "policy::guarded::Guarded<false>": "it leaves long rows to loops of their own",
    "offline::newton::direct::Core": "only its innermost loop is over a row",
}


class Loop(NamedTuple):
    name: str
    packed: int
    scalar: int

    def uses_neon(self) -> bool:
        """Whether most of the numbers that its instructions work on are in vectors."""
        if self.scalar < LANES:  # Too few to be even one vector operation, done lane by lane.
            return True
        if any(name in self.name for name in MOSTLY_SCALAR):
            return self.packed > 0
        return 2 * self.packed >= self.scalar


def loops(objdump: Path | str, library: Path | str) -> list[Loop]:
    command = [objdump, "--disassemble", "--demangle", "--no-show-raw-insn", library]
    assembly = subprocess.check_output(command, text=True).replace("nsw_numerics::", "")
    _, *parts = re.split(r"\n[0-9a-f]+ <(.*)>:\n", assembly)
    found = [
        Loop(entered[1], len(PACKED.findall(body)), len(SCALAR.findall(body)))
        for name, body in zip(parts[::2], parts[1::2], strict=True)
        if (entered := ENTERED.match(name))
    ]
    if not any(loop.packed + loop.scalar for loop in found):
        sys.exit(f"Found no loop in {library}. Was it built with v0 symbols, for aarch64?")
    return found


def scalar_loops(objdump: Path | str, library: Path | str) -> list[Loop]:
    """Print the verdict, and return the loops that fail."""
    found = loops(objdump, library)
    failed = [loop for loop in found if not loop.uses_neon()]
    print(*failed, f"{len(found) - len(failed)} of {len(found)} loops use NEON.", sep="\n")
    return failed


if __name__ == "__main__":
    print(*loops(*sys.argv[1:]), sep="\n")
    sys.exit(bool(scalar_loops(*sys.argv[1:])))
