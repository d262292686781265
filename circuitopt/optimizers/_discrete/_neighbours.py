"""The best lattice points near a given one, by a linear model of the shortfalls. This is compiled code.

A step of one variable alone nearly always does harm. The steps that do little harm are the short vectors of
the lattice, in the metric of the cost's Hessian, and the reduction of Lenstra, Lenstra and Lovász (LLL) finds
a basis of such vectors. A best-first search combines them. It uses each variable's true values, so the
lattices need not be evenly spaced.

All that the kernel uses is in this file, because Numba's cache notices edits to this file alone.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from circuitopt.analysis.jit._compile import compiled

_LOVASZ = 0.9  # the parameter of the reduction; nearer to 1 gives shorter vectors, more slowly
_MOST_SWAPS = 50  # times the square of the dimension, which rounding errors might otherwise exceed
_PAIRS = 2  # moves that are sums of two basis vectors, for each variable


def _helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function for the kernel alone, since its wrappers for Python would take long to compile."""
    options = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "fastmath": {"reassoc", "contract", "nsz"},
    }
    jitted: Callable[..., Any] = numba.njit(error_model="numpy", **options)(function)
    return jitted


@_helper
def _reduced_basis(gram: Any) -> Any:
    """Return an LLL-reduced basis [vector, variable] of the integer lattice with the metric `gram`."""
    size = len(gram)
    # The Gram-Schmidt coefficients of the basis, and the squared lengths of its orthogonal parts.
    mu, squares = np.zeros((size, size)), np.zeros(size)
    basis = np.zeros((size, size), np.int64)
    for i in range(size):
        basis[i, i] = 1
        for j in range(i + 1):
            rest = gram[i, j]
            for k in range(j):
                rest -= mu[i, k] * mu[j, k] * squares[k]
            if j < i:
                mu[i, j] = rest / squares[j]
            else:
                mu[i, i], squares[i] = 1.0, max(rest, 1e-12 * gram[i, i])
    k, swaps = 1, 0
    while k < size and swaps < _MOST_SWAPS * size * size:
        for j in range(k - 1, -1, -1):
            if abs(mu[k, j]) > 0.5:
                times = int(np.rint(mu[k, j]))
                for n in range(size):
                    basis[k, n] -= times * basis[j, n]
                for n in range(j + 1):
                    mu[k, n] -= times * mu[j, n]
        old = mu[k, k - 1]
        joint = squares[k] + old * old * squares[k - 1]
        if joint >= _LOVASZ * squares[k - 1]:
            k += 1
            continue
        new = old * squares[k - 1] / joint
        mu[k, k - 1], squares[k], squares[k - 1] = new, squares[k - 1] * squares[k] / joint, joint
        for n in range(size):
            basis[k, n], basis[k - 1, n] = basis[k - 1, n], basis[k, n]
        for n in range(k - 1):
            mu[k, n], mu[k - 1, n] = mu[k - 1, n], mu[k, n]
        for i in range(k + 1, size):
            upper = mu[i, k]
            mu[i, k] = mu[i, k - 1] - old * upper
            mu[i, k - 1] = upper + new * mu[i, k]
        k, swaps = max(k - 1, 1), swaps + 1
    return basis


@_helper
def _moves(gram: Any) -> Any:
    """List the moves [move, variable]: single steps, the reduced basis, and the shortest sums of two."""
    size, basis = len(gram), _reduced_basis(gram)
    images, products = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for n in range(size):
            if basis[i, n]:
                for m in range(size):
                    images[i, m] += basis[i, n] * gram[n, m]
        for j in range(i + 1):
            for n in range(size):
                products[i, j] += images[i, n] * basis[j, n]
    moves = np.zeros(((2 + _PAIRS) * size, size), np.int64)
    lengths = np.zeros(_PAIRS * size)
    for n in range(len(lengths)):
        lengths[n] = np.inf
    longest = 0
    for i in range(size):
        moves[i, i] = 1
        for n in range(size):
            moves[size + i, n] = basis[i, n]
        for j in range(i):
            length = products[i, i] + products[j, j] - 2 * abs(products[i, j])
            if length < lengths[longest]:
                sign = -1 if products[i, j] > 0 else 1
                for n in range(size):
                    moves[2 * size + longest, n] = basis[i, n] + sign * basis[j, n]
                lengths[longest] = length
                longest = _largest(lengths)
    return moves


@_helper
def _largest(values: Any) -> int:
    found = 0
    for n in range(1, len(values)):
        if values[n] > values[found]:
            found = n
    return found


@_helper
def _norm(shortfalls: Any, floors: Any, squared: bool) -> Any:
    """Return the 4-norm, or the 2-norm, of the positive shortfalls, once reflected at their `floors`."""
    total = zero = np.float32(0)
    for row in range(len(shortfalls)):
        shortfall = max(max(shortfalls[row], floors[row] + floors[row] - shortfalls[row]), zero)
        square = shortfall * shortfall
        total += square if squared else square * square
    return np.sqrt(total) if squared else np.sqrt(np.sqrt(total))


def _search(
    values: Any,
    counts: Any,
    tags: Any,
    origins: Any,
    starts: Any,
    shortfalls: Any,
    slopes: Any,
    floors: Any,
    penalties: Any,
    grams: Any,
    squared: bool,
    expansions: int,
    found: Any,
    costs: Any,
) -> None:
    """Fill `found` [model, point, variable] with the indices of each model's best points, and `costs`.

    Variable n has the lattice `values[n, :counts[n]]`. At a distance d from its `origins`, a model's
    shortfalls are `shortfalls + d @ slopes`, reflected at its `floors`, and its cost is their norm plus
    `penalties @ d²`. The search begins at the indices `starts`, and tries the moves for the metric `grams`
    from `expansions` points. Points count as the same if their indices have the same product with `tags`.
    A place that no point fills holds the start, at an infinite cost.
    """
    models, kept, size = found.shape
    rows = shortfalls.shape[1]
    base, trial = np.empty(rows, np.float32), np.empty(rows, np.float32)
    here = np.zeros(size, np.int64)
    for model in range(models):
        moves = _moves(grams[model])
        moved, lengths = np.zeros(moves.shape, np.int64), np.zeros(len(moves), np.int64)
        for move in range(len(moves)):
            for n in range(size):
                if moves[move, n]:
                    moved[move, lengths[move]] = n
                    lengths[move] += 1
        best, cost, origin, penalty = found[model], costs[model], origins[model], penalties[model]
        keys, expanded = np.zeros(kept, np.int64), np.zeros(kept, np.bool_)
        for place in range(kept):
            cost[place] = np.inf
            for n in range(size):
                best[place, n] = starts[model, n]
        worst = 0
        for expansion in range(expansions):
            parent, least = 0, np.inf
            for place in range(kept):
                if cost[place] < least and not expanded[place]:
                    parent, least = place, cost[place]
            if expansion and least == np.inf:
                break
            expanded[parent] = expansion > 0
            base_key, base_penalty = 0, 0.0
            for row in range(rows):
                base[row] = shortfalls[model, row]
            for n in range(size):
                here[n] = best[parent, n]
                distance = values[n, here[n]] - origin[n]
                base_key += here[n] * tags[n]
                base_penalty += penalty[n] * distance * distance
                if distance:
                    for row in range(rows):
                        base[row] += np.float32(distance) * slopes[model, n, row]
            for signed in range(2 * len(moves)):
                move, sign = signed // 2, 1 - 2 * (signed % 2)
                key, total = base_key, base_penalty
                for k in range(lengths[move]):
                    n = moved[move, k]
                    index = here[n] + sign * moves[move, n]
                    if not 0 <= index < counts[n]:
                        total = np.inf
                        break
                    key += (index - here[n]) * tags[n]
                    before, after = values[n, here[n]] - origin[n], values[n, index] - origin[n]
                    total += penalty[n] * (after * after - before * before)
                if not total < cost[worst]:
                    continue
                for row in range(rows):
                    trial[row] = base[row]
                for k in range(lengths[move]):
                    n = moved[move, k]
                    step = np.float32(values[n, here[n] + sign * moves[move, n]] - values[n, here[n]])
                    for row in range(rows):
                        trial[row] += step * slopes[model, n, row]
                total += _norm(trial, floors[model], squared)
                if not total < cost[worst]:
                    continue
                place = worst
                for other in range(kept):
                    if keys[other] == key and cost[other] < np.inf:
                        place = other
                if total < cost[place] * (1 - 1e-5):
                    for n in range(size):
                        best[place, n] = here[n] + sign * moves[move, n]
                    cost[place], keys[place], expanded[place] = total, key, False
                    worst = _largest(cost)


_SIGNATURE = (
    "void(f8[:,::1], i8[::1], i8[::1], f8[:,::1], i8[:,::1], f4[:,::1], f4[:,:,::1], f4[:,::1], f8[:,::1],"
    " f8[:,:,::1], b1, i8, i8[:,:,::1], f8[:,::1])"
)
best_neighbours = compiled(_search, _SIGNATURE, "the search over standard values")
