"""The outside judge as a module."""

import importlib.util

from tests.support import shared_path


def load_referee():
    spec = importlib.util.spec_from_file_location("referee", shared_path("referee/referee.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
