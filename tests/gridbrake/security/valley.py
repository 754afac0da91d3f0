"""A small grid whose outages each do one kind of harm.

Units 1 and 2 feed a town at bus 3. A valley at bus 4, with a small unit at bus 5 that holds no
voltage, hangs on a strong line and a weak one. Bus 6 is a works with a unit of its own.
"""

from gridbrake.grid.load import load_grid

STRONG_LINE, WORKS_LINE = "branch:5", "branch:8"


def write_valley(folder, *, works_mw=50, works_range_mw=(0, 100), valley_most_mw=80, spur_pu=None):
    """With `spur_pu`, the works' load lies behind that reactance, held up by a line from bus 3."""
    loads = {3: (200, 30), 4: (110, 20), 7 if spur_pu else 6: (works_mw, 0)}
    kinds = {1: 3, 2: 2, 3: 1, 4: 1, 5: 1, 6: 2} | ({7: 1} if spur_pu else {})
    buses = [
        (bus, kind, *loads.get(bus, (0, 0)), 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9)
        for bus, kind in kinds.items()
    ]
    given = ((1, 150, 0, 400), (2, 140, 0, 300), (5, 10, 0, valley_most_mw))
    units = [
        (bus, mw, 0, 500, -500, 1, 100, 1, most_mw, least_mw, *[0] * 11)
        for bus, mw, least_mw, most_mw in (*given, (6, 60, *works_range_mw))
    ]
    lines = [(1, 3, 0.04), (1, 3, 0.04), (2, 3, 0.04), (2, 3, 0.04), (3, 4, 0.04), (3, 4, 0.28)]
    lines += [(4, 5, 0.02), *([(3, 7, 0.05), (6, 7, spur_pu)] if spur_pu else [(3, 6, 0.05)])]
    branches = [(a, b, x / 5, x, 0, 500, 0, 0, 0, 0, 1, -360, 360) for a, b, x in lines]
    text = "function mpc = valley\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in (("bus", buses), ("gen", units), ("branch", branches)):
        body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
        text += f"mpc.{name} = [\n{body}];\n"
    (path := folder / "valley.m").write_text(text)
    return path


def valley(folder, **changes):
    """The grid, and its name for the oracle."""
    path = write_valley(folder, **changes)
    return load_grid(path), str(path.with_suffix(""))
