"""An all-to-all exchange of parcels, as plain tasks that Dask can spill and rerun."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from dask.sizeof import sizeof
from dask.task_spec import TaskRef
from dask.typing import Key

from fdpkit.procedures.chunks.passes import Graph, add_task
from fdpkit.procedures.inputs import Floats

# A stage costs a task for each link, and each further stage moves all the data once more.
_MOST_LINKS_PER_NODE = 64
_PARCEL_OVERHEAD = 200


class Parcel(NamedTuple):
    sender: int
    receiver: int
    note: float
    # Never a view, which would keep the other parcels in memory.
    values: Floats


class Mail(list[Parcel]):
    """Parcels that travel together."""


@sizeof.register(Mail)
def _mail_size(mail: Mail) -> int:
    # Dask would guess from a few items, and parcels can differ vastly in size.
    return sum(parcel.values.nbytes + _PARCEL_OVERHEAD for parcel in mail)


def exchange(graph: Graph, name: str, senders: Sequence[Key], receivers: int) -> list[Key]:
    """From tasks that each give a parcel for every receiver, to tasks that give each its own.

    A node holds the mail from a group of senders to a range of receivers. Each stage joins
    groups and splits ranges, until there is one group and each range is one receiver.
    """
    stages = 1
    while len(senders) * receivers > _MOST_LINKS_PER_NODE ** (2 * stages):
        stages += 1
    joined, split = (_root(count, stages) for count in (len(senders), receivers))

    # Neighbours may all write to one range, as in sorted data, so the groups are drawn at random.
    groups = [[senders[i]] for i in np.random.default_rng(0).permutation(len(senders))]
    for stage in range(stages):
        width = split ** (stages - 1 - stage)
        previous, groups = groups, []
        for first in range(0, len(previous), joined):
            groups.append([])
            for part, low in enumerate(range(0, receivers, width)):
                picks = [
                    add_task(
                        graph,
                        (f"pick-{name}", stage, first + i, part),
                        _pick,
                        TaskRef(member[part // split]),
                        range(low, low + width),
                    )
                    for i, member in enumerate(previous[first : first + joined])
                ]
                key = (f"join-{name}", stage, first, part)
                groups[-1].append(add_task(graph, key, _join, *map(TaskRef, picks)))
    return groups[0]


def _root(count: int, stages: int) -> int:
    """The least whole number whose power reaches the count."""
    root = math.floor(math.pow(count, 1 / stages))
    return root if root**stages >= count else root + 1


def _pick(mail: Mail, receivers: range) -> Mail:
    return Mail(parcel for parcel in mail if parcel.receiver in receivers)


def _join(*mails: Mail) -> Mail:
    return Mail(sorted(chain(*mails), key=lambda parcel: parcel.sender))
