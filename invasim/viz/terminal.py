"""The console and the progress bar. Users' text is wrapped in `Text`, so it is never markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.text import Text

UNWRAPPED = 10_000


def console() -> Console:
    shown = Console(highlight=False, markup=False, emoji=False)
    if not shown.is_terminal and not shown.is_jupyter:
        shown.width = UNWRAPPED
    return shown


def announce(news: str) -> None:
    """On the error stream, like the progress bar."""
    Console(stderr=True, highlight=False, soft_wrap=True).print(Text(news))


@contextmanager
def progress_bar(*, shown: bool) -> Iterator[Callable[[str, float], None]]:
    errors = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    hidden = not (shown and (errors.is_terminal or errors.is_jupyter))
    with progress.Progress(*columns, console=errors, transient=True, disable=hidden) as bar:
        task = bar.add_task("starting (a first run compiles)", total=1)
        yield lambda name, done: bar.update(task, description=name, completed=done)
