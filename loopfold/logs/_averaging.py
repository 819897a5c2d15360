"""The means of a signal over intervals, from samples at any rising times."""

import numpy as np

from loopfold._arrays import Array

# Times that differ by less than this share of an interval are the same.
_ROUNDING = 1e-6


def held_means(times: Array, values: Array, starts: Array, length: float) -> Array:
    """The mean from each of `starts` of a signal that keeps each value until the next.

    An interval in which it does not change gives that value exactly.
    """
    changes = np.flatnonzero(np.diff(values, prepend=np.nan))
    times, values = times[changes], values[changes]
    first = np.maximum(np.searchsorted(times, starts + _ROUNDING * length) - 1, 0)
    last = np.maximum(np.searchsorted(times, starts + (1 - _ROUNDING) * length) - 1, 0)
    heights = values - values[0]
    areas = np.append(0, np.cumsum(heights[:-1] * np.diff(times)))
    until_end = areas[last] + heights[last] * (starts + length - times[last])
    until_start = areas[first] + heights[first] * (starts - times[first])
    return np.where(first == last, values[first], values[0] + (until_end - until_start) / length)


def centred_means(times: Array, values: Array, centres: Array, length: float) -> Array:
    """The mean about each of `centres` of a signal that runs straight between its samples.

    Near either end the interval narrows so as to stay centred, for a mean that is off centre is a delay.
    """
    means = np.interp(centres, times, values)
    reach = np.minimum(length / 2, np.minimum(centres - times[0], times[-1] - centres))
    wide = reach > _ROUNDING * length
    heights = values - values[0]
    areas = np.append(0, np.cumsum((heights[:-1] + heights[1:]) / 2 * np.diff(times)))

    def area_until(ends: Array) -> Array:
        before = np.maximum(np.searchsorted(times, ends) - 1, 0)
        height = (heights[before] + np.interp(ends, times, heights)) / 2
        return np.asarray(areas[before] + height * (ends - times[before]))

    centres, reach = centres[wide], reach[wide]
    means[wide] = values[0] + (area_until(centres + reach) - area_until(centres - reach)) / (2 * reach)
    return means
