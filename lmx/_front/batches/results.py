"""Putting the answers of a batch's chunks together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lmx._front.covariance import mark_unknown
from lmx._front.kept_errors import KeptErrors
from lmx._front.solving.reasons import REASONS, root_message, root_status, undetermined_note
from lmx._front.solving.settings import Settings

Answer = tuple[dict[str, Any], dict[int, Exception]]  # the tables of a chunk, and its errors


class BatchResult(OptimizeResult):
    """SciPy cannot print a dict that is empty or has numbers for keys, as `errors` does."""

    def __repr__(self) -> str:
        shown = {key: repr(value) if key == "errors" else value for key, value in self.items()}
        return repr(OptimizeResult(shown))


def joined(answers: list[Answer], settings: Settings) -> BatchResult:
    """With the status and the message of each problem."""
    result = BatchResult(
        {key: np.concatenate([tables[key] for tables, _ in answers]) for key in answers[0][0]}
    )
    causes, undetermined = result.pop("cause"), result.pop("undetermined") != 0
    every = range(len(REASONS))
    result.success = np.array([REASONS[k].status for k in every])[causes] > 0
    if settings.rules.wants_root:
        statuses, messages = list(map(root_status, every)), list(map(root_message, every))
    else:
        statuses, messages = [REASONS[k].status for k in every], [REASONS[k].summary for k in every]
    result.status = np.array(statuses)[causes]
    result.message = np.array(messages, dtype=object)[causes]
    for row in np.unique(np.flatnonzero(undetermined) // undetermined.shape[1]):
        indices = np.flatnonzero(undetermined[row]).tolist()
        result.message[row] += undetermined_note(indices)
        if "cov" in result and result.success[row]:
            mark_unknown(result.cov[row], indices)
    result.method, result.errors = settings.method, KeptErrors()
    first = 0
    for tables, errors in answers:
        result.errors.update((first + row, errors[row]) for row in sorted(errors))
        first += len(tables["x"])
    return result


def interleaved(groups: Sequence[Any], results: Sequence[BatchResult]) -> BatchResult:
    """The results of several batches, whose problems have the numbers in `groups`."""
    if len(results) == 1:
        return results[0]
    order, whole = np.argsort(np.concatenate(groups)), BatchResult(results[0])
    for key in _tables_in(whole):
        whole[key] = np.concatenate([result[key] for result in results])[order]
    pairs = zip(groups, results, strict=True)
    errors = {int(rows[k]): error for rows, each in pairs for k, error in each.errors.items()}
    whole.errors = KeptErrors(sorted(errors.items()))
    return whole


def in_stack(result: BatchResult, stack: tuple[int, ...]) -> BatchResult:
    """With the axes of the stack in place of the one of the problems."""
    if len(stack) > 1:
        for key in _tables_in(result):
            result[key] = result[key].reshape(stack + result[key].shape[1:])
        places: Any = (tuple(map(int, np.unravel_index(row, stack))) for row in result.errors)
        result.errors = KeptErrors(zip(places, result.errors.values(), strict=True))
    return result


def _tables_in(result: BatchResult) -> list[str]:
    return [key for key, value in result.items() if isinstance(value, np.ndarray)]
