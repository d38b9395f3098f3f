"""A pickler that copies whatever a worker could not import.

This is the only module that uses cloudpickle's private names.
"""

import copyreg
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
from cloudpickle.cloudpickle import _dynamic_class_reduce

from para.workers.pickling import annotations, wrappers
from para.workers.pickling.modules import Namespace, found_by_name, has_no_import, is_copied


class ByValuePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Extends cloudpickle to modules loaded by path, `functools` wrappers and `typing` objects."""

    def reducer_override(self, obj: Any) -> Any:
        kind = type(obj)
        if issubclass(kind, type):
            if obj.__module__ != "builtins" and has_no_import(obj):
                return self.reduce_class(obj)
            return super().reducer_override(obj)
        if issubclass(kind, ModuleType):
            if obj.__name__ != "__main__" and is_copied(obj):
                return self._namespace(vars(obj)).reduce_module(obj)
        elif reducer := wrappers.reducer_for(obj) or annotations.reducer_for(obj):
            if kind not in copyreg.dispatch_table and has_no_import(obj):
                return reducer(obj)
        elif kind is FunctionType and has_no_import(obj):
            return self.reduce_function(obj)
        return NotImplemented

    def reduce_class(self, cls: type) -> Any:
        if found_by_name(cls) is None:  # It may be one of the built-in types without a name.
            return super().reducer_override(cls)
        return _dynamic_class_reduce(cls)

    def reduce_function(self, function: FunctionType) -> Any:
        self._namespace(function.__globals__)
        return self._dynamic_function_reduce(annotations.with_readable_annotations(function))

    def _namespace(self, names: dict[str, Any]) -> Namespace:
        """What cloudpickle will give as globals to each function that has `names` here."""
        if id(names) not in self.globals_ref:
            self.globals_ref[id(names)] = Namespace(names)
        namespace: Namespace = self.globals_ref[id(names)]
        return namespace
