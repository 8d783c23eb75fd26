"""Dynare's model files, as models like any other.

A file passes through `macros`, `text` and `grammar`. `equations` reads its model, and `commands` follows its
statements, with `script` and `matlab`, to the last simulation. `program` adds the user's options, `model` writes
the result in Pyomo, and `declaring` makes the class.
"""

from .declaring import model_from, model_of
from .program import Options
from .text import Files

__all__ = ["Files", "Options", "model_from", "model_of"]
