"""The rows of a solved batch at which a fast path is compared with a single call."""

from typing import Any

import numpy as np

from lmx._front.batches.problem import Batch, Table

ALL_CHECKED = 64  # rows: a batch of no more has no sample, but is checked whole
_SAMPLED, _ONE_MORE_IN = 8, 2000
_EXTREMES = 4  # parameters whose least and greatest values are in the sample


def sample(batch: Batch, answers: Table) -> list[int]:
    """Some from all over, and those that are extreme in their answer or in their data.

    A branch that few rows take, or a maximum that runs over the rows, shows at an extreme.
    """
    rows = batch.solvable()
    if len(rows) <= ALL_CHECKED:
        return rows.tolist()
    features = list(answers.T[:_EXTREMES])
    for table in batch.tables:
        if len(table) > 1 and table.dtype.kind in "biufc":
            features += _summaries(np.ma.getdata(table).real.reshape(len(table), -1))
    places = list(np.linspace(0, len(rows) - 1, _SAMPLED + len(rows) // _ONE_MORE_IN).astype(int))
    for feature in features:
        own = feature if len(rows) == len(feature) else feature[rows]
        places += own.argmin(), own.argmax()  # or the first NaN
        if np.isnan(own[places[-1]]) and not np.isnan(own).all():
            places += np.nanargmin(own), np.nanargmax(own)
    return sorted(set(rows[places].tolist()))


def _summaries(table: Any) -> list[Any]:
    if table.shape[1] <= _EXTREMES:
        return list(table.T)
    return [table.min(axis=1), table.max(axis=1), table.sum(axis=1)]
