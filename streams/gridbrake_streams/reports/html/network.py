"""A grid's neighbourhood in one or more states, coloured by loading."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from gridbrake.arrays import Flags, Floats
from gridbrake.grid.model import Grid
from gridbrake.plan import Action
from gridbrake_streams.reports.html.markup import note, svg, tag
from gridbrake_streams.reports.html.neighbourhood import Neighbourhood, neighbourhood
from gridbrake_streams.reports.text import describe, shortened

_SIZE, _MARGIN = np.array([580, 400]), np.array([48, 26])
_BOW = 16  # between parallel branches
_MOST_LABELS = 10
_BANDS = {
    "light": "up to 50%",
    "busy": "to 80%",
    "near": "to 100%",
    "over": "overloaded",
    "open": "open",
    "unrated": "no rating",
}


@dataclass(frozen=True)
class Panel:
    caption: str
    loading: Floats
    closed: Flags
    actions: Sequence[Action] = ()


def network_figure(grid: Grid, panels: Sequence[Panel]) -> Element:
    """Centred on what the first panel has lost, and on its heaviest branches."""
    first = panels[0]
    heaviest = np.argsort(-first.loading, kind="stable")[:_MOST_LABELS].tolist()
    labelled = [row for row in heaviest if first.loading[row] > 1] or heaviest[:1]
    lost = np.flatnonzero(grid.point.branch_closed & ~first.closed).tolist()
    near = neighbourhood(grid, [*lost[:4], *labelled])
    drawn = [
        tag(
            "figure",
            tag("figcaption", panel.caption),
            svg(panel.caption, *_SIZE, *_drawing(grid, near, panel, labelled)),
        )
        for panel in panels
    ]
    keys = [tag("span", tag("i", class_=band), text) for band, text in _BANDS.items()]
    if any(panel.actions for panel in panels):
        keys.append(tag("span", "▲ ▼ MW that the set-points add or take at the bus"))
    part = f"The {len(near.buses)} nearest of {len(grid.buses):,} buses; hollow ones lead further."
    return tag(
        "div",
        tag("div", *drawn, class_="panels"),
        tag("p", *keys, class_="legend"),
        note(part) if len(near.buses) < len(grid.buses) else None,
    )


def _at(near: Neighbourhood, bus: int) -> Floats:
    return np.asarray(_MARGIN + near.place[bus] * (_SIZE - 2 * _MARGIN))


def _band(grid: Grid, panel: Panel, row: int) -> str:
    if not panel.closed[row]:
        return "open"
    if np.isinf(grid.rating_pu[:, row]).all():
        return "unrated"
    return list(_BANDS)[int(np.searchsorted([0.5, 0.8, 1.0], panel.loading[row]))]


def _drawing(grid: Grid, near: Neighbourhood, panel: Panel, labelled: list[int]) -> list[Element]:
    pairs = [tuple(pair) for pair in np.sort(grid.branches.buses[:, near.branches].T).tolist()]
    circuits, paths = Counter(pairs), []
    labels: dict[tuple[int, ...], tuple[float, ...]] = {}  # the heaviest circuit's, and its place
    drawn: Counter[tuple[int, ...]] = Counter()
    for row, pair in zip(near.branches.tolist(), pairs, strict=True):
        start, end = (_at(near, bus) for bus in pair)
        across = (end - start)[::-1] * [1, -1] / max(float(np.hypot(*(end - start))), 1)
        bow = across * _BOW * (drawn[pair] - (circuits[pair] - 1) / 2)
        drawn[pair] += 1
        middle, band = (start + end) / 2, _band(grid, panel, row)
        state = _BANDS[band] if band in ("open", "unrated") else f"{panel.loading[row]:.1%}"
        way = "M{:.1f} {:.1f} Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *(middle + bow), *end)
        title = tag("title", f"{describe(grid, grid.branches.ids[row])}: {state}")
        paths.append(tag("path", title, d=way, class_=band))
        if (
            row in labelled
            and panel.closed[row]
            and panel.loading[row] >= labels.get(pair, (0,))[0]
        ):
            labels[pair] = (panel.loading[row], *middle)
    return [*paths, *_buses(grid, near, panel.actions)] + [
        tag("text", f"{loading:.1%}", x=x, y=y + 4, text_anchor="middle", class_="strong")
        for loading, x, y in labels.values()
    ]


def _buses(grid: Grid, near: Neighbourhood, actions: Sequence[Action]) -> Iterator[Element]:
    added_mw = np.zeros(len(grid.buses))
    for action in actions:
        element = grid.directory.find(action.element)
        owners, sign = (grid.units, 1) if element.kind == "unit" else (grid.loads, -1)
        added_mw[owners.bus[element.rows[0]]] += sign * (action.to_mw - action.from_mw)
    for bus, at_edge in zip(near.buses.tolist(), near.at_edge, strict=True):
        x, y = _at(near, bus)
        title = tag("title", f"{grid.buses.ids[bus]} {grid.buses.names[bus]}".strip())
        yield tag("circle", title, cx=x, cy=y, r=3.5, class_="edge" if at_edge else "inner")
        label = shortened(grid.buses.labels[bus], 14)
        yield tag("text", label, x=x, y=y - 7, text_anchor="middle", class_="bus")
        if abs(mw := added_mw[bus]) >= 0.5:
            move = f"{'▲' if mw > 0 else '▼'}{abs(mw):,.0f}"
            yield tag("text", move, x=x, y=y + 17, text_anchor="middle", class_="strong")
