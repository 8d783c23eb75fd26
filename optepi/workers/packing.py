"""Tasks, results and models, as bytes for another process."""

import io
import pickle
import sys
from typing import Any

from optepi_formulations import models
from optepi_formulations.model import Model


def by_value(model: type[Model]) -> bytes:
    """A user's model for a process that may not have its file."""
    import cloudpickle

    if model.__module__.startswith("optepi_plugin_"):
        cloudpickle.register_pickle_by_value(sys.modules[model.__module__])
    return bytes(cloudpickle.dumps(model))


def do(task: bytes) -> bytes:
    return packed(pickle.loads(task)())


class _Packer(pickle.Pickler):
    """A model goes by its name, so that what comes back is the caller's own class and not a copy."""

    def reducer_override(self, thing: object) -> Any:
        if not (isinstance(thing, type) and issubclass(thing, Model)) or thing._recipe:
            return NotImplemented
        if thing.name not in models.names() or models.get(thing.name) is not thing:
            raise pickle.PicklingError(f"{thing.name} now names another model")
        return models.get, (thing.name,)


def packed(thing: object) -> bytes:
    _Packer(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(thing)
    return stream.getvalue()
