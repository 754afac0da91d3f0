"""Reading the TOML file, with overrides such as GRIDBRAKE__KAFKA__PASSWORD on top."""

import os
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from gridbrake.errors import InputError, cause
from gridbrake.files.text import read_text
from gridbrake_streams.config.model import Config, GridSettings, Secret
from gridbrake_streams.service.settings import Name

PREFIX = "GRIDBRAKE__"
_NAME_RULE = "must be up to 100 letters, digits, '_', '.' or '-', and start with a letter or digit"
_SHAPE = inspect.type_info(Config)


def load_config(path: Path | None, environment: Mapping[str, str] = os.environ) -> Config:
    """Paths are relative to the file. With no file, the defaults and the environment apply."""
    source = str(path or "settings")
    try:
        fields = tomllib.loads(read_text(path)) if path else {}
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {cause(error)}") from None
    _check_keys(fields, _SHAPE, source, ())
    overrides = sorted(name for name in environment if name.startswith(PREFIX))
    for name in overrides:
        _override(fields, name, environment[name])

    def special(kind: type, value: object) -> object:
        if not isinstance(value, str) or not value or "\0" in value:
            raise ValueError("Expected text in quotes, and not empty")
        if kind is Secret:
            return Secret(value)
        # A bare word is the name of a shipped network, unless a file has that name.
        beside = (path.parent if path else Path()) / value
        return Path(value) if value.isidentifier() and not beside.is_file() else beside

    grid_id, grids = "", fields.get("grids")
    try:
        # One by one first, because msgspec would not say which grid is wrong.
        for grid_id, grid in grids.items() if isinstance(grids, dict) else ():
            msgspec.convert(grid_id, Name)
            msgspec.convert(grid, GridSettings, dec_hook=special)
        grid_id = ""
        return msgspec.convert(fields, Config, strict=False, dec_hook=special)
    except msgspec.ValidationError as error:
        also = f" (with {', '.join(overrides)})" if overrides else ""
        raise InputError(f"{source}{also}: {_located(error, grid_id)}") from None


def _located(error: msgspec.ValidationError, grid_id: str = "") -> str:
    """msgspec's complaint, after the key that it is about."""
    problem, _, path = str(error).partition(" - at ")
    place = path.strip("`$.")
    if grid_id:
        place = f"grids.{grid_id}.{place}".rstrip(".")
    if "matching regex" in problem:
        problem = _NAME_RULE
    return f"{place}: {problem}" if place else problem


def _inner(shape: inspect.Type, key: str, source: str, place: tuple[str, ...]) -> inspect.Type:
    if isinstance(shape, inspect.DictType):
        return shape.value_type
    known: dict[str, inspect.Type]
    known = {each.name: _table(each.type) for each in getattr(shape, "fields", ())}
    if key in known:
        return known[key]
    # The very key in another table is a better guess than a similar one in this.
    near = [name for name in _all_keys(_SHAPE, ()) if name.rpartition(".")[2] == key]
    near += [".".join((*place, name)) for name in get_close_matches(key.lower(), known, 1)]
    hint = f"did you mean {near[0]}?" if near else f"the keys here are {', '.join(known) or 'none'}"
    raise InputError(f"{source}: unknown key {'.'.join((*place, key))}; {hint}")


def _table(shape: inspect.Type) -> inspect.Type:
    """An optional table has the keys of the table."""
    kinds = shape.types if isinstance(shape, inspect.UnionType) else ()
    return next((kind for kind in kinds if isinstance(kind, inspect.StructType)), shape)


def _all_keys(shape: inspect.Type, place: tuple[str, ...]) -> list[str]:
    keys = []
    for each in getattr(shape, "fields", ()):
        keys += [".".join((*place, each.name)), *_all_keys(each.type, (*place, each.name))]
    return keys


def _check_keys(value: object, shape: inspect.Type, source: str, place: tuple[str, ...]) -> None:
    if isinstance(value, dict):
        for key, inner in value.items():
            _check_keys(inner, _inner(shape, key, source, place), source, (*place, key))


def _override(fields: dict[str, Any], name: str, text: str) -> None:
    shape = _SHAPE
    place: tuple[str, ...] = ()
    *tables, last = name.removeprefix(PREFIX).lower().split("__")
    for key in tables:
        shape, place = _inner(shape, key, name, place), (*place, key)
        spelled = next((each for each in fields if each.lower() == key), key)
        fields = fields.setdefault(spelled, {})
        if not isinstance(fields, dict):
            raise InputError(f"{name}: {'.'.join(place)} is not a table")
    is_list = isinstance(_inner(shape, last, name, place), inspect.VarTupleType)
    fields[last] = [part.strip() for part in text.split(",")] if is_list else text
