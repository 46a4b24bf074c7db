"""Room for other libraries' recursion, which a long chain of expressions exhausts."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

STACK_BYTES, MOST_CALLS = 255 * 2**20, 400_000
Value = TypeVar("Value")


def at_any_depth(function: Callable[[], Value]) -> Value:
    """Call a function in a thread with a large stack."""
    calls, stack = sys.getrecursionlimit(), threading.stack_size(STACK_BYTES)
    sys.setrecursionlimit(max(calls, MOST_CALLS))
    try:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(function).result()
    finally:
        sys.setrecursionlimit(calls)
        threading.stack_size(stack)
