"""Sum the series of each rectangle at the pixels inside it."""

import math

import numpy as np

from ...jit import kernel

Pair = tuple[np.ndarray, np.ndarray]


@kernel
def _factors(
    points: np.ndarray,
    origin: float,
    length: float,
    other_length: float,
    own_terms: int,
    other_terms: int,
    table: np.ndarray,
) -> None:
    """Along one axis, table[value or slope, factor, point].

    The factors are the cosines of the sides along this axis, then the depth profiles from the first side
    across it, then those from the last.
    """
    near, far = own_terms + 1, own_terms + other_terms + 2
    decay = math.pi / other_length
    through = math.exp(-decay * length)
    for p in range(len(points)):
        s = points[p] - origin
        cosine, sine = 1.0, 0.0
        turn_cosine, turn_sine = math.cos(math.pi * s / length), math.sin(math.pi * s / length)
        for k in range(own_terms + 1):
            table[0, k, p], table[1, k, p] = cosine, -math.pi * k / length * sine
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
        table[0, near, p], table[1, near, p] = (length - s) ** 2 / (2 * length) - length / 6, s / length - 1
        table[0, far, p], table[1, far, p] = s**2 / (2 * length) - length / 6, s / length
        first_step, last_step = math.exp(-decay * s), math.exp(-decay * (length - s))
        first, last, echo = 1.0, 1.0, 1.0
        for k in range(1, other_terms + 1):
            # The floor keeps the powers out of the slow subnormal range.
            first, last = max(first * first_step, 1e-100), max(last * last_step, 1e-100)
            echo = max(echo * through, 1e-100)
            slope_gain = 1 / (1 - echo * echo)
            gain = slope_gain / (decay * k)
            table[0, near + k, p] = gain * (first + echo * last)
            table[1, near + k, p] = slope_gain * (echo * last - first)
            table[0, far + k, p] = gain * (last + echo * first)
            table[1, far + k, p] = slope_gain * (last - echo * first)


@kernel
def sample_series(
    start: int,
    stop: int,
    corners: np.ndarray,
    blocks: tuple[int, int],
    terms: tuple[int, int],
    series: np.ndarray,
    loads: np.ndarray,
    edges: Pair,
    first: Pair,
    points: Pair,
    out: np.ndarray,
) -> None:
    """Fill out[load, 0] with ψ or, if there are two components, out[load, axis] with the gradient."""
    down, across = terms[0] + 1, terms[1] + 1
    most_rows = (first[0][blocks[0] :] - first[0][: -blocks[0]]).max()
    most_columns = (first[1][blocks[1] :] - first[1][: -blocks[1]]).max()
    by_row, by_column = (
        np.empty((2, down + 2 * across, most_rows)),
        np.empty((2, across + 2 * down, most_columns)),
    )
    # The series is a short sum of products of a function of y and a function of x.
    of_y, of_x = np.empty(down + across), np.empty((most_columns, down + across))
    gradient = out.shape[1] == 2
    for e in range(start, stop):
        top, left = corners[e, 0], corners[e, 1]
        row0, row1 = first[0][top], first[0][top + blocks[0]]
        column0, column1 = first[1][left], first[1][left + blocks[1]]
        if row0 == row1 or column0 == column1:
            continue
        y0, x0 = edges[0][top], edges[1][left]
        height, width = edges[0][top + blocks[0]] - y0, edges[1][left + blocks[1]] - x0
        _factors(points[0][row0:row1], y0, height, width, terms[0], terms[1], by_row)
        _factors(points[1][column0:column1], x0, width, height, terms[1], terms[0], by_column)
        for load in range(len(loads)):
            for component in range(out.shape[1]):
                dy, dx = int(gradient and component == 0), int(gradient and component == 1)
                for j in range(column1 - column0):
                    for k in range(down):
                        of_x[j, k] = (
                            series[e, load, k] * by_column[dx, across + k, j]
                            + series[e, load, down + k] * by_column[dx, across + down + k, j]
                        )
                    for k in range(across):
                        of_x[j, down + k] = by_column[dx, k, j]
                for i in range(row1 - row0):
                    for k in range(down):
                        of_y[k] = by_row[dy, k, i]
                    for k in range(across):
                        of_y[down + k] = (
                            series[e, load, 2 * down + k] * by_row[dy, down + k, i]
                            + series[e, load, 2 * down + across + k] * by_row[dy, down + across + k, i]
                        )
                    level = series[e, load, -1] - loads[load, 0] * (points[0][row0 + i] - y0 - height / 2)
                    for j in range(column1 - column0):
                        total = 0.0
                        for k in range(down + across):
                            total += of_y[k] * of_x[j, k]
                        if not gradient:
                            total += level - loads[load, 1] * (points[1][column0 + j] - x0 - width / 2)
                        out[load, component, row0 + i, column0 + j] = total
