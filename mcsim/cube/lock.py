"""One driver holds a store at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mcsim.errors import StoreError


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """Hold the store's lock. The system releases it when a process ends, however it ends."""
    real = path.resolve()
    # Beside the store, so that it also guards the store's creation.
    lock = FileLock(real.with_name(f".{real.name}.lock"))
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0.5)
    except Timeout:
        raise StoreError(
            f"{path} is in use by another run. Wait for it to end, or use another --store. "
            "You can read the store meanwhile."
        ) from None
    except OSError as error:
        raise StoreError(
            f"Cannot write in {real.parent}: {error.strerror}. Use another --store."
        ) from None
    try:
        yield
    finally:
        lock.release()
