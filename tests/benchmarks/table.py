"""Results as Markdown tables, ready for the docs."""


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else value


def print_table(rows):
    """Each row is a dict, and is printed as soon as it is made. Returns them all."""
    printed = []
    for row in rows:
        if not printed:
            print(f"\n| {' | '.join(row)} |\n|{' --- |' * len(row)}")
        print(f"| {' | '.join(map(_cell, row.values()))} |", flush=True)
        printed.append(row)
    return printed
