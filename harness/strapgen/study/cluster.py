"""Runs one function on many items, on a Dask cluster. Nothing is passed through files."""

from __future__ import annotations

import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from strapgen.errors import InputError, ToolError, missing_extra
from strapgen.study.fingerprint import fingerprint
from strapgen.study.workers import Mapper, Work, as_finished

_CONNECT_S = 10

#: mpmath keeps its precision in a global, so a worker's threads take turns.
_turn = threading.Lock()


@contextmanager
def cluster_workers(work: Work, address: str, warn: Callable[[str], None]) -> Iterator[Mapper]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("cluster", "--scheduler") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address!r}; start one with `dask scheduler`, and give its address"
        ) from error
    with _quietly(), client:
        threads = client.nthreads().values()
        if not threads:
            warn(f"the scheduler has no workers yet; start some with `dask worker {address}`")
        elif max(threads) > 1:
            warn("a worker runs one point at a time; start them with --nworkers CORES --nthreads 1")
        # As a task, and not scattered data, it outlives the workers that hold it.
        shared = client.submit(bytes, pickle.dumps(work))
        try:
            yield lambda items: as_finished(
                items,
                lambda item: client.submit(_do, fingerprint(), shared, pickle.dumps(item), pure=False),
                lambda: 4 + 3 * len(client.nthreads()),
                lambda futures: distributed.wait(futures, return_when="FIRST_COMPLETED").done,
            )
        except (
            distributed.CancelledError,
            distributed.KilledWorker,
            distributed.comm.CommClosedError,
        ) as error:
            raise ToolError(
                "the cluster was lost, or a point keeps killing its workers; what is finished is saved, "
                "so run the study again to resume"
            ) from error
        except (ImportError, RuntimeError) as error:
            raise ToolError(f"on the cluster: {str(error).splitlines()[0]}") from error


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback when it loses the scheduler, and warns of a long log's size."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logger.setLevel(level)


@lru_cache(maxsize=1)
def _unpacked(work: bytes) -> Work:
    return pickle.loads(work)


def _do(expected: str, work: bytes, item: bytes) -> Any:
    with _turn:
        if fingerprint() != expected:
            raise ToolError(
                "a worker has another version of strapgen or ziglang; install the same everywhere"
            )
        return _unpacked(work)(pickle.loads(item))
