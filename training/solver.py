"""PDHG for steered TGV on one plane, and the derivative of its result by the fields.

    ½‖u − f‖² + Σ a|n·(∇u − w)| + b|n⊥·(∇u − w)| + β|Ew|

All planes lie in one flat array at constant offsets, so that Numba can vectorise the loops. The
weights of the last row and column are taken as zero, which keeps the rows apart.
"""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Iterate = Callable[[Floats, Floats, Floats], None]

# The step of u shrinks at this rate. Those of w and q are multiples of those of u and p.
FIRST_TAU, RATE, LAST_TAU, SLOPE_STEP, SECOND_STEP, RELAXATION = 1.2, 0.3, 0.002, 0.35, 3.5, 1.9
ROOT_HALF, TINY = map(np.float32, (0.5**0.5, 1e-30))
ZERO, ONE, TWO = map(np.float32, (0, 1, 2))
# The planes: the iterates, the extrapolation, the data, the fields, and the derivatives by those.
ITERATES, DATA, FIELDS, BY_FIELDS, PLANES = slice(0, 8), 11, slice(12, 17), slice(17, 21), 26


@cache
def schedule(count: int) -> Floats:
    """For each iteration the steps of u, w, p and q, and the relaxation."""
    tau, rows = FIRST_TAU, []
    for k in range(count):
        # The largest eigenvalue of K*K in the metric of these steps, for differences of norm √8.
        own, cross = 8 + SLOPE_STEP + 8 * SLOPE_STEP * SECOND_STEP, 64 * SLOPE_STEP * SECOND_STEP
        sigma = 0.99 / (tau * (own + np.sqrt(own * own - 4 * cross)) / 2)
        relaxation = 1.0 if k + 1 == count else RELAXATION
        rows.append([tau, SLOPE_STEP * tau, sigma, SECOND_STEP * sigma, relaxation])
        tau = max(tau / np.sqrt(1 + RATE * tau), LAST_TAU)
    return np.array(rows, np.float32).reshape(-1, 5)


@cache
def _loops(rows: int, width: int) -> tuple[Iterate, Iterate]:
    size, stride = rows * width, (rows + 2) * width
    offsets = [plane * stride + width for plane in range(PLANES)]
    u, w0, w1, p0, p1, q0, q1, q2, far_u, far0, far1, f, a, b, beta, n0, n1 = offsets[:17]
    by_a, by_b, by_beta, by_angle, t0, t1, r0, r1, r2 = offsets[17:]

    def forward(z: Floats, tape: Floats, steps: Floats) -> None:
        for k in range(len(steps)):
            tau_u, tau_w, sigma_p, sigma_q, rho = steps[k]
            kept = tape[k % len(tape)]
            for i in range(size):
                pull = z[p0 + i] - z[p0 - width + i] + z[p1 + i] - z[p1 - 1 + i]
                du = tau_u / (ONE + tau_u) * (z[f + i] - z[u + i] + pull)
                across = ROOT_HALF * (z[q2 + i] - z[q2 - 1 + i])
                down = ROOT_HALF * (z[q2 + i] - z[q2 - width + i])
                d0 = tau_w * (z[p0 + i] + z[q0 + i] - z[q0 - width + i] + across)
                d1 = tau_w * (z[p1 + i] + z[q1 + i] - z[q1 - 1 + i] + down)
                z[far_u + i], z[u + i] = z[u + i] + TWO * du, z[u + i] + rho * du
                z[far0 + i], z[w0 + i] = z[w0 + i] + TWO * d0, z[w0 + i] + rho * d0
                z[far1 + i], z[w1 + i] = z[w1 + i] + TWO * d1, z[w1 + i] + rho * d1
            for i in range(size):
                y0 = z[p0 + i] + sigma_p * (z[far_u + width + i] - z[far_u + i] - z[far0 + i])
                y1 = z[p1 + i] + sigma_p * (z[far_u + 1 + i] - z[far_u + i] - z[far1 + i])
                c, s = z[n0 + i], z[n1 + i]
                normal, tangent = c * y0 + s * y1, c * y1 - s * y0
                kept[i], kept[size + i] = normal, tangent
                normal = min(max(normal, -z[a + i]), z[a + i])
                tangent = min(max(tangent, -z[b + i]), z[b + i])
                z[p0 + i] += rho * (c * normal - s * tangent - z[p0 + i])
                z[p1 + i] += rho * (s * normal + c * tangent - z[p1 + i])
            for i in range(size):
                y0 = z[q0 + i] + sigma_q * (z[far0 + width + i] - z[far0 + i])
                y1 = z[q1 + i] + sigma_q * (z[far1 + 1 + i] - z[far1 + i])
                shear = z[far0 + 1 + i] - z[far0 + i] + z[far1 + width + i] - z[far1 + i]
                y2 = z[q2 + i] + sigma_q * ROOT_HALF * shear
                kept[2 * size + i], kept[3 * size + i], kept[4 * size + i] = y0, y1, y2
                share = min(ONE, z[beta + i] / np.sqrt(y0 * y0 + y1 * y1 + y2 * y2 + TINY))
                z[q0 + i] += rho * (share * y0 - z[q0 + i])
                z[q1 + i] += rho * (share * y1 - z[q1 + i])
                z[q2 + i] += rho * (share * y2 - z[q2 + i])

    def backward(z: Floats, tape: Floats, steps: Floats) -> None:
        """The planes of the iterates hold the derivatives by them."""
        kept = np.empty(5 * size, np.float32)
        for k in range(len(steps) - 1, -1, -1):
            tau_u, tau_w, sigma_p, sigma_q, rho = steps[k]
            # The loops below have too many streams for the processor to fetch the tape ahead.
            for i in range(5 * size):
                kept[i] = tape[k, i]
            for i in range(size):
                c, s, normal, tangent = z[n0 + i], z[n1 + i], kept[i], kept[size + i]
                g0 = rho * (c * z[p0 + i] + s * z[p1 + i])
                g1 = rho * (c * z[p1 + i] - s * z[p0 + i])
                free0 = g0 if abs(normal) < z[a + i] else ZERO
                free1 = g1 if abs(tangent) < z[b + i] else ZERO
                z[by_a + i] += (g0 - free0) if normal > ZERO else (free0 - g0)
                z[by_b + i] += (g1 - free1) if tangent > ZERO else (free1 - g1)
                turn = g1 * min(max(normal, -z[a + i]), z[a + i])
                turn -= g0 * min(max(tangent, -z[b + i]), z[b + i])
                z[by_angle + i] += turn + free0 * tangent - free1 * normal
                z[t0 + i], z[t1 + i] = c * free0 - s * free1, s * free0 + c * free1
            for i in range(size):
                y0, y1, y2 = kept[2 * size + i], kept[3 * size + i], kept[4 * size + i]
                inverse = ONE / np.sqrt(y0 * y0 + y1 * y1 + y2 * y2 + TINY)
                share = min(ONE, z[beta + i] * inverse)
                radial = (y0 * z[q0 + i] + y1 * z[q1 + i] + y2 * z[q2 + i]) * inverse
                radial = radial if share < ONE else ZERO
                z[by_beta + i] += rho * radial
                z[r0 + i] = rho * share * (z[q0 + i] - radial * inverse * y0)
                z[r1 + i] = rho * share * (z[q1 + i] - radial * inverse * y1)
                z[r2 + i] = rho * share * (z[q2 + i] - radial * inverse * y2)
            for i in range(size):
                gu = sigma_p * (z[t0 - width + i] - z[t0 + i] + z[t1 - 1 + i] - z[t1 + i])
                across = ROOT_HALF * (z[r2 - 1 + i] - z[r2 + i])
                down = ROOT_HALF * (z[r2 - width + i] - z[r2 + i])
                g0 = sigma_q * (z[r0 - width + i] - z[r0 + i] + across) - sigma_p * z[t0 + i]
                g1 = sigma_q * (z[r1 - 1 + i] - z[r1 + i] + down) - sigma_p * z[t1 + i]
                z[far_u + i] = tau_u / (ONE + tau_u) * (rho * z[u + i] + TWO * gu)
                z[far0 + i] = tau_w * (rho * z[w0 + i] + TWO * g0)
                z[far1 + i] = tau_w * (rho * z[w1 + i] + TWO * g1)
                z[u + i] += gu - z[far_u + i]
                z[w0 + i] += g0
                z[w1 + i] += g1
            for i in range(size):
                g0 = z[far0 + i] + z[far_u + i] - z[far_u + width + i]
                g1 = z[far1 + i] + z[far_u + i] - z[far_u + 1 + i]
                z[p0 + i] = (ONE - rho) * z[p0 + i] + z[t0 + i] + g0
                z[p1 + i] = (ONE - rho) * z[p1 + i] + z[t1 + i] + g1
            for i in range(size):
                shear = z[far0 + i] - z[far0 + 1 + i] + z[far1 + i] - z[far1 + width + i]
                z[q0 + i] = (ONE - rho) * z[q0 + i] + z[r0 + i] + z[far0 + i] - z[far0 + width + i]
                z[q1 + i] = (ONE - rho) * z[q1 + i] + z[r1 + i] + z[far1 + i] - z[far1 + 1 + i]
                z[q2 + i] = (ONE - rho) * z[q2 + i] + z[r2 + i] + ROOT_HALF * shear

    compiled = numba.njit(fastmath=True, nogil=True, error_model="numpy")
    return compiled(forward), compiled(backward)


class Solver:
    """For planes of one shape. It can differentiate a solve of up to `taped` iterations."""

    def __init__(self, shape: tuple[int, int], taped: int = 1) -> None:
        rows, width = shape
        self._forward, self._backward = _loops(rows, width)
        self._flat = np.zeros(PLANES * (rows + 2) * width, np.float32)
        self._planes = self._flat.reshape(PLANES, rows + 2, width)[:, 1:-1]
        self._tape = np.zeros((taped, 5 * rows * width), np.float32)
        self._steps = schedule(0)

    def solve(self, data: Floats, fields: Floats, count: int, stretch: float = 1.0) -> Floats:
        """The fields are a, b, β, and n down and across. `stretch` lengthens the primal steps."""
        planes = self._planes
        self._steps = schedule(count) * stretch ** np.array([1, 1, -1, -1, 0], np.float32)
        planes[ITERATES] = 0
        planes[0], planes[DATA], planes[FIELDS] = data, data, fields
        _clear_border(planes[FIELDS])
        self._forward(self._flat, self._tape, self._steps)
        return np.array(planes[0])

    def differentiate(self, by_result: Floats) -> Floats:
        """From the derivative by the latest result to that by its fields, for a unit n."""
        planes = self._planes
        planes[ITERATES], planes[BY_FIELDS] = 0, 0
        planes[0] = by_result
        self._backward(self._flat, self._tape, self._steps)
        (*by_weights, by_angle), (down, across) = planes[BY_FIELDS], planes[FIELDS][3:]
        by_fields: Floats = np.stack([*by_weights, -across * by_angle, down * by_angle])
        _clear_border(by_fields)
        return by_fields


def _clear_border(fields: Floats) -> None:
    fields[:2, -1], fields[:2, :, -1], fields[2, -2:], fields[2, :, -2:] = 0, 0, 0, 0
