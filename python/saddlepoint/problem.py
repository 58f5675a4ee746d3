"""Problems of your own: ``minimise G(x) + h(x) + Σ (F_i □ l_i)(K_i x)``, by any of the methods.

>>> from saddlepoint.problem import Function, LinearMap, Problem
>>> problem = Problem(4).primal(Function.squared_l2().centered([0, 0, 1, 1]))
>>> problem = problem.term(LinearMap.gradient([4]), Function.l1(0.1))
>>> problem.minimize(tol=1e-8, precision="f64").x.round(4).tolist()
[0.05, 0.05, 0.95, 0.95]

Wherever a map is asked for, anything that `LinearMap.of` takes will do.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import float_type
from ._call import issue_warnings, report_fields, translate
from ._functions import Function
from ._maps import LinearMap
from ._parts import Flattened, Part, Vector, flat
from ._records import Report

__all__ = ["Function", "Iterate", "LinearMap", "Problem", "Solution"]


@dataclass(frozen=True)
class Solution:
    """The minimiser `x`, the dual variables `y` term after term, and how the solve went."""

    x: NDArray[Any]
    y: NDArray[Any]
    report: Report


@dataclass(frozen=True)
class Iterate:
    """The state after so many iterations. Constraints count as zero in the `objective`."""

    iteration: int
    x: NDArray[Any]
    y: NDArray[Any]
    objective: float


class Problem:
    """A sum of convex terms in so many unknowns. Each method returns a new problem."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._steps: list[Part] = []

    def _with(self, name: str, *arguments: Any) -> "Problem":
        problem = Problem(self._length)
        problem._steps = [*self._steps, Part(name, *arguments)]
        return problem

    def primal(self, function: Function) -> "Problem":
        """Sets G, which is taken by its prox."""
        return self._with("primal", function)

    def term(self, matrix: Any, function: Function) -> "Problem":
        """Adds ``function(matrix·x)``, with a dual variable of its own. One is needed."""
        return self._with("term", LinearMap.of(matrix), function)

    def infimal_term(self, matrix: Any, function: Function, mollifier: Function) -> "Problem":
        """Adds ``(function □ mollifier)(matrix·x)``, for a strongly convex `mollifier`."""
        return self._with("infimal_term", LinearMap.of(matrix), function, mollifier)

    def smooth(self, matrix: Any, function: Function) -> "Problem":
        """Adds ``function(matrix·x)`` to h, which is taken by its gradient."""
        return self._with("smooth", LinearMap.of(matrix), function)

    def custom_smooth(
        self,
        value: Callable[[Vector], float],
        gradient: Callable[[Vector], ArrayLike],
        lipschitz: float,
    ) -> "Problem":
        """Adds a term of your own to h, with the Lipschitz constant of its gradient."""
        return self._with("custom_smooth", [Flattened(value), Flattened(gradient)], [lipschitz])

    def linear(self, coefficients: ArrayLike) -> "Problem":
        """Adds ``⟨coefficients, x⟩`` to h."""
        return self._with("linear", flat(coefficients))

    def preconditioner(
        self,
        terms: range,
        solve: Callable[[Vector, Vector], ArrayLike],
        solve_adjoint: Callable[[Vector, Vector], ArrayLike] | None = None,
        norm: Callable[[Vector], float] = lambda _: math.inf,
    ) -> "Problem":
        """Gives pdr, padr and padr-sc an M near ``T = I + Σ factors[i]·K_i*K_i`` for some `terms`.

        ``solve(factors, residual)`` returns ``M⁻¹·residual``, and ``M + M* − T`` must be positive
        definite. `solve_adjoint` is for an M that is not symmetric. Without a bound on the `norm`
        of ``M(M + M* − T)⁻¹M*``, padr and padr-sc do not accelerate.
        """
        own = [Flattened(solve), Flattened(solve_adjoint or solve), Flattened(norm)]
        return self._with("preconditioner", terms.start, terms.stop, own, [])

    def start(self, x: ArrayLike) -> "Problem":
        """Starts from this x in place of zero."""
        return self._with("start", flat(x))

    def dual_start(self, y: ArrayLike) -> "Problem":
        """Starts from these dual variables, term after term."""
        return self._with("dual_start", flat(y))

    def minimize(self, *, precision: str | None = None, **options: Any) -> Solution:
        """Solve it, with the jobs' keywords for the method, the steps, stopping and the machine.

        The tolerance is relative to the size of x and of y.
        """
        is_double = float_type(precision) == np.float64
        (x, y), text = _native.minimize(self._length, self._steps, is_double, translate(options))
        report = Report(**report_fields(text), state=None)
        if report.status == "diverged":
            raise RuntimeError("the iterates diverged; use exact adjoints and the default steps")
        issue_warnings(report, options)
        return Solution(x, y, report)

    def iterate(
        self, every: int = 1, *, precision: str | None = None, **options: Any
    ) -> Iterator[Iterate]:
        """The iterate after `every` so many iterations, without end and without a test."""
        if every < 1:
            raise ValueError(f"every is {every}; give at least 1")
        is_double = float_type(precision) == np.float64
        steps = _native.iterate(self._length, self._steps, is_double, translate(options))

        def following() -> Iterate:
            iteration, (x, y), objective = steps.nth(every - 1)
            return Iterate(iteration, x, y, objective)

        return iter(following, None)
