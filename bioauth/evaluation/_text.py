"""The figures as text for a terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from bioauth.evaluation import _tables
from bioauth.evaluation._result import Findings
from bioauth.evaluation._verdict import verdict


def paragraphs(result: Findings, table: Callable[[Iterable[Sequence[str]]], str]) -> Iterator[str]:
    """Yield the verdict and then each table, which `table` lays out."""
    yield "\n".join([*verdict(result), _tables.headline(result)])
    yield table(_tables.conditions(result))
    yield table(_tables.summary(result))
    if result.visits:
        yield f"Visit by visit, each confirmed\n{table(_tables.visits(result))}"
    for name, figures in _tables.protocols(result).items():
        yield f"{name}: thresholds\n{table(_tables.thresholds(result, figures))}"
        for column, groups in figures.groups.items():
            yield f"{name}: groups\n{table(_tables.group(column, groups))}"
    if result.duplicates:
        yield f"Duplicates\n{table([', '.join(group)] for group in result.duplicates)}"
