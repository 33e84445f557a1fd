"""Running the chunks of a batch, here or on the user's executor."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from lmx._optional import progress_bar

_SHORTEST_SHARE = 16  # the last chunks are this many times shorter than the first could be


def cut_into_chunks(count: int, longest: int, threads: int) -> Iterator[slice]:
    """For several threads the chunks halve towards the end, so that the threads end together.

    That is the factoring of Hummel, Schonberg and Flynn (1992).
    """
    first, shortest = 0, -(-min(longest, count // threads + 1) // _SHORTEST_SHARE)
    while first < count:
        half = (count - first) // (2 * threads)
        size = longest if threads == 1 else min(longest, max(half, shortest))
        for _ in range(threads):
            if first < count:
                yield slice(first, first + size)
            first += size


def run_chunks(
    work: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    sizes: Sequence[int],
    executor: Executor | None,
    progress: bool,
) -> Generator[Any, None, None]:
    """`work(*task)` for each task, in order. Retrying a lost task is the executor's business."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            f"`executor` must be a concurrent.futures.Executor, not {type(executor).__name__}."
        )
    with contextlib.ExitStack() as stack:
        bar = (
            stack.enter_context(progress_bar(total=sum(sizes), unit=" problems"))
            if progress
            else None
        )
        futures: list[Any] = []
        stack.callback(lambda: [future.cancel() for future in futures if future is not None])
        if executor is not None:
            futures.extend(executor.submit(_under, np.geterr(), work, *task) for task in tasks)
        for k, task in enumerate(tasks):
            yield futures[k].result() if futures else work(*task)
            if futures:
                futures[k] = None  # lets go of its result
            if bar is not None:
                bar.update(sizes[k])


def _under(errstate: Any, work: Callable[..., Any], *task: Any) -> Any:
    """Another thread or process does not inherit the caller's `np.errstate`."""
    with np.errstate(**errstate):
        return work(*task)
