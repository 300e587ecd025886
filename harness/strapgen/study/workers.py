"""Runs one function on many items, on this machine's cores."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import cycle, islice
from multiprocessing.connection import wait as wait_for
from typing import Any

from strapgen.errors import InputError, ToolError
from strapgen.targets.build_cache import cache_folder, remove_build_folders

#: Takes an item. It pickles with all that it needs, and goes to each worker once.
Work = Callable[[Any], Any]

#: Takes labelled items, and yields each label with its result, as they finish.
Mapper = Callable[[Iterable[tuple[Any, Any]]], Iterator[tuple[Any, Any]]]

_work: Work

#: The command line collects garbage seldom, and a design's is full of cycles.
_is_time_to_collect = cycle([False] * 4 + [True])


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_finished(
    items: Iterable[tuple[Any, Any]],
    submit: Callable[[Any], Any],
    room: Callable[[], int],
    finished: Callable[[list[Any]], Iterable[Any]],
) -> Iterator[tuple[Any, Any]]:
    """Keeps only `room` futures at a time, so that memory does not grow with the items."""
    waiting, running = iter(items), dict[Any, Any]()
    while True:
        running |= {submit(item): label for label, item in islice(waiting, max(0, room() - len(running)))}
        if not running:
            return
        for future in finished(list(running)):
            yield running.pop(future), future.result()


@contextmanager
def local_workers(work: Work, jobs: int | None = None) -> Iterator[Mapper]:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs: must be at least 1, not {jobs}")
    count = min(jobs or cores(), 4 * cores())
    if count == 1:
        yield lambda items: ((label, _tidily(work, item)) for label, item in items)
        return
    # A fork has the libraries loaded already, and needs no guard in the caller's script.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    cache_folder()  # a temporary one is then the parent's to remove
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, context, _start, (work,))
    try:
        yield lambda items: as_finished(
            items,
            lambda item: pool.submit(_do, item),
            lambda: 2 * count,
            lambda futures: wait(futures, return_when=FIRST_COMPLETED).done,
        )
    except BaseException as error:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
            wait_for([process.sentinel])
            remove_build_folders(process.pid or 0)
        if isinstance(error, BrokenProcessPool):
            raise ToolError("a worker was killed, perhaps for want of memory; try fewer --jobs") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start(work: Work) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _do(item: Any) -> Any:
    return _tidily(_work, item)


def _tidily(work: Work, item: Any) -> Any:
    if next(_is_time_to_collect):
        gc.collect()
    return work(item)
