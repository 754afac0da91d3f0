"""A progress bar on standard error, shown only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with how many are done, and of how many."""
    with tqdm(unit=f" {unit}", disable=None, leave=False, delay=0.5) as bar:

        def show(done: int, total: int) -> None:
            if not bar.disable and (done < bar.n or total != bar.total):
                bar.n, bar.last_print_n, bar.total = 0, 0, total
            bar.update(done - bar.n)

        yield show


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """For work of unknown length. Gives a function to call with what is being done."""
    with tqdm(bar_format="{elapsed} {desc}", disable=None, leave=False) as line:
        yield line.set_description_str
