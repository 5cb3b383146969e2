"""What the offline solvers return."""

from dataclasses import dataclass

from .._base.types import Floats
from .._welfare.division import Division


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Division):
    """The best allocation in hindsight. The true optimum is at most ``nsw * (1 + gap)``.

    Attributes
    ----------
    gap : float
        It is infinite if any utility is not finite. It bounds the welfare: one agent's utility can
        be off by about ``sqrt(2 * gap / part)``, where `part` is its part of the total weight.
    converged : bool
        Whether `gap` is at most the `tol` that was asked for.
    prices : ndarray of shape (rounds,)
        The bid ``weight * value * supply / utility`` of the last agent that each round serves. It
        is 0 if everyone is served in full, or if nothing is left to decide.
    method : str
        The steps that were needed, such as "sweeps+interior".
    shares, amounts, received, asked, utilities, totals, unused, agents, rounds
        As on `Allocation`. The optimal utilities are unique, but the amounts often are not.

    Examples
    --------
    >>> from nsw_core import solve_offline
    >>> best = solve_offline([[3, 1], [1, 3]])
    >>> round(best.nsw, 6), best.converged
    (3.0, True)
    """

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
