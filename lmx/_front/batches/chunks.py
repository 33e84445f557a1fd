"""Running the chunks of a batch, here or on the user's executor."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from lmx._optional import progress_bar


def run_chunks(
    work: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    sizes: Sequence[int],
    executor: Executor | None,
    progress: bool,
) -> Iterator[Any]:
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
