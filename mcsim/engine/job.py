"""The code of a study, packed so that it reaches workers that do not have it."""

import functools
import io
import marshal
import pickle
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle

import mcsim
from mcsim.errors import InputError
from mcsim.study.fingerprint import Fingerprint

if TYPE_CHECKING:
    from mcsim.study.definition import Study


class Call(NamedTuple):
    function: Callable[..., Any]
    settings: Mapping[str, Any]
    takes_stream: bool


@dataclass(frozen=True)
class Job:
    seed: int
    generator: Call
    estimators: dict[str, Call]


def as_job(study: "Study") -> Job:
    from mcsim.study.definition import takes_stream  # kept off workers, which start faster so

    return Job(
        study.seed,
        Call(study.generator, study.arguments, True),
        {
            name: Call(estimator.function, estimator.options, takes_stream(estimator.function))
            for name, estimator in study.estimators.items()
        },
    )


def software() -> str:
    """What a driver and its workers must share. Python counts, because bytecode is sent."""
    return "mcsim {} on Python {}.{}".format(mcsim.__version__, *sys.version_info)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(
            value, types.CodeType
        ):  # cloudpickle drops the file name that tracebacks need
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def pack(job: Job) -> tuple[str, bytes]:
    """Our own pickle, with the user's modules by value: Dask would send only their names."""
    names = Fingerprint(job).modules - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        buffer = io.BytesIO()
        _Pickler(buffer).dump(job)
        return software(), buffer.getvalue()
    except Exception as error:
        raise InputError(
            f"The study cannot be sent to workers: {error}. Open files, locks and connections "
            "inside the function that uses them, not outside it."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


@functools.lru_cache(maxsize=2)
def unpack(packed: tuple[str, bytes]) -> Job:
    drivers, payload = packed
    if drivers != software():
        raise InputError(
            f"A worker has {software()}, and the driver has {drivers}. "
            "Install the same versions on every machine, then run the same command again."
        )
    try:
        return pickle.loads(payload)
    except ImportError as error:
        raise InputError(
            f"A worker lacks a library: {error}. Install it on every machine."
        ) from None
