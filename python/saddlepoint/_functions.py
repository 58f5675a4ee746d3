"""Convex functions of flat vectors."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from ._parts import Flattened, Part, Vector, flat


class Function(Part):
    """A convex function of a vector of any length."""

    @staticmethod
    def l1(weight: float = 1.0) -> "Function":
        """``weight·‖x‖₁``."""
        return Function.group_l1(weight, 1)

    @staticmethod
    def group_l1(weight: float, planes: int) -> "Function":
        """``weight·Σ |x_i|``, where ``x_i`` takes entry ``i`` of each of `planes` equal parts.

        After a gradient along that many axes, it is the total variation.
        """
        return Function.huber(weight, 0.0, planes)

    @staticmethod
    def huber(weight: float, smoothing: float, planes: int = 1) -> "Function":
        """As `group_l1`, but ``|x_i|²/2λ`` up to ``|x_i| = weight·λ``, with λ the `smoothing`."""
        return Function("huber", weight, smoothing, planes)

    @staticmethod
    def squared_l2(weight: float = 1.0) -> "Function":
        """``weight·‖x‖²/2``."""
        return Function("squared_l2", weight)

    @staticmethod
    def bounds(lower: float = -math.inf, upper: float = math.inf) -> "Function":
        """The constraint that every value lies between two bounds."""
        return Function("bounds", lower, upper)

    @staticmethod
    def kullback_leibler(counts: ArrayLike) -> "Function":
        """``Σ (x − counts·log x)`` for ``x ≥ 0``."""
        return Function("kullback_leibler", flat(counts))

    @staticmethod
    def custom(
        value: Callable[[Vector], float],
        prox: Callable[[Vector, float], ArrayLike],
        strong_convexity: float = 0.0,
        conjugate_strong_convexity: float = 0.0,
    ) -> "Function":
        """Your own code. ``prox(x, step)`` is the minimiser of ``step·f(z) + ½‖z − x‖²``.

        A constraint should have the `value` zero, as iterates meet it only in the limit.
        """
        both = [Flattened(value), Flattened(lambda x, step: prox(x, float(step[0])))]
        return Function("custom", both, [strong_convexity, conjugate_strong_convexity])

    def centered(self, center: ArrayLike) -> "Function":
        """``f(x − center)``."""
        return Function("centered", self, flat(center))

    def conjugate(self) -> "Function":
        """The convex conjugate."""
        return Function("conjugate", self)

    def weighted(self, factors: ArrayLike) -> "Function":
        """With a factor on the weight of each value or group. Call this before `centered`."""
        return Function("weighted", self, flat(factors))

    def within(self, lower: float = -math.inf, upper: float = math.inf) -> "Function":
        """With bounds on every value. Call this before `centered`."""
        return Function("within", self, lower, upper)
