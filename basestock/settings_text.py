"""Read and validate YAML settings, so that each fault can be reported with its row."""

from __future__ import annotations

import codecs
import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from basestock.errors import Fault, InputError

_Key = tuple[str, ...]
_Model = TypeVar("_Model", bound=BaseModel)
Origins = dict[_Key, Fault]  # The file and row of each key, held in a fault with no text.


def build_settings(
    model: type[_Model],
    data: Mapping[str, Any],
    origins: Origins | None = None,
    faults: Iterable[Fault] = (),
) -> _Model:
    """Validate settings, and report all their faults together.

    Args:
        model: The class that defines the keys.
        data: The values, nested by section.
        origins: Where each key was written, as `parse_settings` recorded it.
        faults: Faults that were found earlier, to be reported with any new ones.

    Returns:
        The validated settings.

    Raises:
        InputError: The settings are invalid, or `faults` is not empty.
    """
    found = list(faults)
    try:
        settings = model.model_validate(_without_blanks(data, model))
    except ValidationError as error:
        for detail in error.errors():
            key = tuple(map(str, detail["loc"]))
            known = (key[:n] for n in range(len(key), -1, -1) if key[:n] in (origins or {}))
            origin = next(((origins or {})[k] for k in known), Fault("parameters", ""))
            if detail["type"] == "extra_forbidden":
                problem, value = f"is not a known key.{_suggest(model, key)}", None
            else:
                problem = re.sub(r"^(Input|Value error,) ", "", detail["msg"])
                problem = re.sub(r"valid dictionary.*", "set of `key: value` lines", problem)
                # A whole section is not shown, as it may hold a password put there by mistake.
                value = None if isinstance(detail["input"], dict) else str(detail["input"])
            found.append(Fault(origin.file, f"{'.'.join(key)} {problem}", origin.row, None, value))
        raise InputError(found) from None
    if found:
        raise InputError(found)
    return settings


def decode_settings(raw: bytes, file: str) -> str:
    """Decode a settings file as UTF-8, or as UTF-16 if it starts with that byte order mark.

    Args:
        raw: The file's bytes.
        file: The file's name, for the fault.

    Raises:
        InputError: The file is in neither encoding.
    """
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise InputError([Fault(file, "is not UTF-8; save it as UTF-8", row)]) from None


def parse_settings(text: str, file: str, key: _Key, origins: Origins, faults: list[Fault]) -> Any:
    """Parse YAML, keeping every scalar as text so that codes such as 0042 and NO survive.

    Args:
        text: The YAML.
        file: The name that faults give as its source.
        key: The key whose value the text is, as for `--set`. It is empty for a whole file.
        origins: Receives the file and row of each key.
        faults: Receives a fault for each key that is given twice.

    Returns:
        Nested dictionaries and lists, which hold text or None.

    Raises:
        InputError: The text is not valid YAML, or is nested too deeply.
    """

    def row(mark: yaml.Mark | None) -> int | None:
        return mark.line + 1 if mark and not key else None

    def plain(node: yaml.Node | None, key: _Key, depth: int = 0) -> Any:
        if depth > 6:
            raise InputError([Fault(file, f"{'.'.join(key)} is nested too deeply")])
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, key, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for name, value in node.value:
                inner = (*key, str(name.value))
                if inner[-1] in mapping:
                    problem = f"{'.'.join(inner)} is given twice"
                    faults.append(Fault(file, problem, row(name.start_mark)))
                origins[inner] = Fault(file, "", row(name.start_mark))
                mapping[inner[-1]] = plain(value, inner, depth + 1)
            return mapping
        return None if node is None or node.tag.endswith(":null") else node.value

    try:
        return plain(yaml.compose(text, yaml.SafeLoader), key)
    except yaml.YAMLError as error:
        problem = f"is not valid YAML: {getattr(error, 'problem', error)}"
        raise InputError(
            [Fault(file, problem, row(getattr(error, "problem_mark", None)))]
        ) from None


def _section(model: type[BaseModel], name: str) -> type[BaseModel] | None:
    kind = model.model_fields[name].annotation if name in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _without_blanks(data: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Drop each known key that has no value, such as a section whose lines are commented out."""
    result = {}
    for name, value in data.items():
        field, section = model.model_fields.get(name), _section(model, name)
        if section and isinstance(value, dict):
            result[name] = _without_blanks(value, section)
        elif value is not None or not field:
            result[name] = value
    return result


def _all_keys(model: type[BaseModel], prefix: _Key = ()) -> list[_Key]:
    keys = []
    for name in model.model_fields:
        section = _section(model, name)
        keys += [(*prefix, name), *(_all_keys(section, (*prefix, name)) if section else [])]
    return keys


def _suggest(model: type[BaseModel], key: _Key) -> str:
    """Suggest a key of the same name in another section, or else the nearest name in this one."""
    known = _all_keys(model)
    beside = [k[-1] for k in known if k[:-1] == key[:-1]]
    if not beside:
        return ""
    elsewhere = [k for k in known if k[-1] == key[-1]]
    nearest = difflib.get_close_matches(key[-1].lower(), beside, n=1, cutoff=0)[0]
    guess = elsewhere[0] if elsewhere else (*key[:-1], nearest)
    return f" Did you mean {'.'.join(guess)}?"
