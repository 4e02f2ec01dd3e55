"""The one format of fitted models: a zip of `model.json` and plain `.npy` arrays.

`model.json` holds `format` ("landlore"), `version`, `kind` and `content`. In the content, an array
stands as {"$array": "<its member's name>"}. A change to any content raises `FORMAT_VERSION`, and
the kind's `build` function goes on reading every earlier version.
"""

from __future__ import annotations

import io
import json
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np

from ..errors import InputError

FORMAT_VERSION = 3
MAX_BYTES = 1 << 30
_MAX_JSON_BYTES = 1 << 26

Model = TypeVar("Model")

_DAMAGE = (
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def save_model(path: str | Path, kind: str, content: dict[str, Any]) -> None:
    """Store nested dicts and lists of JSON values and NumPy arrays as a model of `kind`."""
    members: dict[str, bytes] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        buffer = io.BytesIO()
        np.save(buffer, np.asarray(value, order="C"), allow_pickle=False)
        name = f"{len(members)}.npy"
        members[name] = buffer.getvalue()
        return {"$array": name}

    head = {"format": "landlore", "version": FORMAT_VERSION, "kind": kind, "content": content}
    text = json.dumps(head, default=encode).encode()
    if sum(map(len, members.values())) + len(text) > MAX_BYTES:
        raise InputError(
            f"The model is larger than the {MAX_BYTES >> 20} MiB that a file may hold."
        )
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in {"model.json": text, **members}.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)


def load_model(path: str | Path, kind: str, build: Callable[[dict[str, Any], int], Model]) -> Model:
    """Return `build(content, version)` of a stored model of `kind`.

    If `build` trips over the content (ValueError, KeyError and the like), the file is reported as
    damaged.
    """
    name = Path(path).name
    if not Path(path).is_file():
        raise InputError(f"The model file {path} does not exist.")
    try:
        with zipfile.ZipFile(path) as archive:
            head = _read_head(archive, name, kind)
            return build(_with_arrays(head["content"], archive, set()), head["version"])
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} is not a Landlore model, or it is damaged ({error}). Fit the model again."
        ) from error


def _read_head(archive: zipfile.ZipFile, name: str, kind: str) -> dict[str, Any]:
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_BYTES or archive.getinfo("model.json").file_size > _MAX_JSON_BYTES:
        raise InputError(
            f"{name} would unpack to {size >> 20:,} MiB. A model may hold {MAX_BYTES >> 20:,} MiB, "
            f"of which {_MAX_JSON_BYTES >> 20} MiB is text. Fit the model again."
        )
    head = json.loads(archive.read("model.json"))
    if head["format"] != "landlore":
        raise ValueError("another program wrote it")
    if head["version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} was saved by a newer Landlore (format {head['version']}; this one reads up to "
            f"{FORMAT_VERSION}). Update the plugin."
        )
    if head["kind"] != kind:
        raise InputError(f"{name} is a {head['kind']} model, but this tool needs a {kind} model.")
    return head


def _with_arrays(value: Any, archive: zipfile.ZipFile, seen: set[str]) -> Any:
    if isinstance(value, list):
        return [_with_arrays(item, archive, seen) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" not in value:
        return {key: _with_arrays(item, archive, seen) for key, item in value.items()}
    if value["$array"] in seen:
        raise ValueError("an array is listed twice")
    seen.add(value["$array"])
    return _read_array(archive.read(value["$array"]))


def _read_array(data: bytes) -> np.ndarray:
    # np.load would allocate whatever size the header claims before reading any data.
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array does not match its header")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).copy()
