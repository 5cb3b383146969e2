"""What the offline solvers return."""

from dataclasses import dataclass

from .._base.types import Floats, Shares
from .._welfare.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Outcome):
    """The best allocation in hindsight. The true optimum is at most ``nsw * (1 + gap)``."""

    shares: Shares
    prices: Floats
    gap: float
    converged: bool
    method: str

    def _headline(self) -> tuple[str, str]:
        status = "" if self.converged else " (not converged)"
        return f"Optimum by {self.method}", f"; gap {self.gap:.1e}{status}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaxminOptimum(Outcome):
    """The allocation whose smallest utility is largest."""

    shares: Shares

    def _headline(self) -> tuple[str, str]:
        return "Maxmin optimum", ""
