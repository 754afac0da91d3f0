"""Values that hold until they change, drawn against time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from xml.etree.ElementTree import Element

import numpy as np

from gridbrake_streams.reports.html.markup import svg, tag
from gridbrake_streams.reports.text import shortened

COLOURS = 6
WIDTH, LEFT, RIGHT = 1180, 150, 1160
_TOP, _BOTTOM, _LANE = 44, 250, 16


@dataclass(frozen=True)
class Series:
    label: str
    values: Sequence[float]  # one fewer than the times
    spans: Sequence[tuple[float, float]] = ()  # drawn as bars under the axis


def step_chart(
    times: Sequence[float],
    series: Sequence[Series],
    titles: tuple[str, str],
    marks: Sequence[tuple[float, str]] = (),
    limit: float | None = None,
) -> Element:
    """`titles` are those of the time axis and of the values."""
    first, last = times[0], max(times[-1], times[0] + 0.1)
    most = 1.05 * max(limit or 1, *(max(each.values) for each in series))
    least = min(0, *(min(each.values) for each in series))

    def x(time: float) -> float:
        return float(np.interp(time, [first, last], [LEFT, RIGHT]))

    def y(value: float) -> float:
        return float(np.interp(value, [least, most], [_BOTTOM, _TOP]))

    parts = [tag("text", titles[1], x=0, y=_TOP + 4)]
    for value in _ticks(least, most, 6):
        parts.append(tag("path", d=f"M{LEFT} {y(value):.1f}H{RIGHT}", class_="rule"))
        parts.append(tag("text", f"{value:,.10g}", x=LEFT - 6, y=y(value) + 4, text_anchor="end"))
    parts.append(tag("text", titles[0], x=0, y=_BOTTOM + 17))
    for time in _ticks(first, last, 12):
        parts.append(tag("text", f"{time:,.10g}", x=x(time), y=_BOTTOM + 17, text_anchor="middle"))
    if limit is not None:
        parts.append(tag("path", d=f"M{LEFT} {y(limit):.1f}H{RIGHT}", class_="limit"))
    parts += _marks([(x(time), text) for time, text in marks])
    lane = _BOTTOM + 28
    for number, each in enumerate(series):
        colour, steps = f"series{number}", zip(each.values, times[1:], strict=True)
        way = "".join(f"V{y(value):.1f}H{x(time):.1f}" for value, time in steps)
        start = f"M{LEFT} {y(each.values[0]):.1f}"
        parts.append(tag("path", tag("title", each.label), d=start + way, class_=colour))
        for began, ended in each.spans:
            width = max(x(ended) - x(began), 2)
            parts.append(tag("rect", x=x(began), y=lane, width=width, height=9, class_=colour))
        if each.spans:
            parts.append(tag("text", f"{shortened(each.label, 15)} blocked", x=0, y=lane + 9))
            lane += _LANE
    keys = (tag("span", tag("i", class_=f"series{n}"), s.label) for n, s in enumerate(series))
    return tag("div", svg(titles[1], WIDTH, lane, *parts), tag("p", *keys, class_="legend"))


def _marks(marks: Sequence[tuple[float, str]]) -> Iterator[Element]:
    """A label takes the first of three rows that has room; with none, only its tooltip has it."""
    free_from = [0.0] * 3
    for x, text in sorted(marks):
        yield tag("path", tag("title", text), d=f"M{x:.1f} {_TOP - 6}V{_BOTTOM}", class_="mark")
        label = shortened(text, 40)
        left = min(x, WIDTH - 7 * len(label))
        if (row := next((n for n, free in enumerate(free_from) if free <= left), None)) is not None:
            free_from[row] = left + 7 * len(label)
            yield tag("text", label, x=left, y=_TOP - 9 - 12 * row)


def _ticks(low: float, high: float, most: int) -> list[float]:
    power = 10.0 ** floor(log10((high - low) / most))
    step = next(n * power for n in (1, 2, 5, 10) if (high - low) / (n * power) <= most)
    return [n * step for n in range(ceil(low / step), floor(high / step) + 1)]
