"""Who gets the cores. BLAS threads only spin on small blocks, and crawl on a busy machine."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _blas() -> tuple[Any, int]:
    """The BLAS libraries, and the number of threads that the user's settings gave them."""
    controller = ThreadpoolController().select(user_api="blas")
    return controller, max((library["num_threads"] for library in controller.info()), default=1)


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    return _blas()[0].limit(limits=1)


def all_blas_threads() -> contextlib.AbstractContextManager[Any]:
    controller, threads = _blas()
    return controller.limit(limits=threads)
