"""What the offline solvers return."""

from dataclasses import dataclass

from .._base.types import Floats
from .._welfare.division import Division


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Division):
    """The best allocation in hindsight. The true optimum is at most ``nsw * (1 + gap)``."""

    prices: Floats
    gap: float
    converged: bool
    method: str

    def _headline(self) -> tuple[str, str]:
        status = "" if self.converged else " (not converged)"
        return f"Optimum by {self.method}", f"; gap {self.gap:.1e}{status}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaxminOptimum(Division):
    """The allocation whose smallest utility is largest."""

    def _headline(self) -> tuple[str, str]:
        return "Maxmin optimum", ""
