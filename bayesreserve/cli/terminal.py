"""Results go to standard output; progress and findings to standard error."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from bayesreserve import progress
from bayesreserve.findings import Finding

STYLES = {"note": "dim", "warning": "yellow", "failure": "red"}
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, style: str | None = None) -> None:
    """A line on standard error. Users' text is never read as markup or as terminal codes."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    text = plain(text)
    if console.is_terminal:
        lines = text.splitlines()
        text = "\n".join(textwrap.fill(x, console.width, subsequent_indent="  ") for x in lines)
    console.print(text, style=style)


def plain(text: str) -> str:
    return CONTROL.sub("?", text)


def show_findings(findings: Iterable[Finding]) -> None:
    """The most serious come last, nearest to the prompt."""
    for finding in sorted(findings, key=lambda finding: list(STYLES).index(finding.severity)):
        say(str(finding), style=STYLES[finding.severity])


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], total: bool = False) -> None:
    """Labels to the left and figures to the right. No figure is ever cut to fit the window."""
    table = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table
    ]
    rule = "-" * len(lines[0])
    lines.insert(1, rule)
    if total:
        lines.insert(-1, rule)
    print("\n".join(lines))


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar for each step on a terminal, and a line for each step in a log."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as bars:

        def show(step: str, done: float | None) -> None:
            if not bars.tasks or bars.tasks[-1].description != step:
                finish()
                bars.add_task(step, total=None)
                if not console.is_terminal:
                    say(f"{step}...")
            if done is not None:
                bars.update(bars.task_ids[-1], total=1, completed=done)

        def finish() -> None:
            if bars.tasks:
                bars.update(bars.task_ids[-1], total=1, completed=1)

        with progress.listening(show):
            yield
            finish()
