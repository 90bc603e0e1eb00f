"""One netCDF file: arrays as variables, and a JSON description that says what each is. Nothing in it is code."""

import io
import json
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import pandas as pd

from zoo.data.limits import check_memory
from zoo.errors import InputError
from zoo.results.files import PathLike, as_path, replacing

if TYPE_CHECKING:
    import h5netcdf

FORMAT = "disease-mapping-zoo fit"
# `migration` says what 1 lacks. Before 3, the column of the areas' names is found afresh. Before 4, there were no
# `zoo.terms`, and so no curves, and no cells without a risk.
VERSION = 4
_HDF5 = b"\x89HDF\r\n\x1a\n"
_FRAME = "__frame__"

Entry = dict[str, Any]  # a part of the description


def _to_json(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return {_FRAME: value.to_dict("tight")}
    if isinstance(value, pd.Series):
        return value.to_dict()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _from_json(entry: Entry) -> Entry | pd.DataFrame:
    return pd.DataFrame.from_dict(entry[_FRAME], "tight") if _FRAME in entry else entry


class Writer:
    def __init__(self, file: "h5netcdf.File") -> None:
        self.file = file
        self.taken: set[str] = set()

    def labels(self, axis: str, labels: Iterable[object]) -> None:
        """Name the positions along an axis, for those who open the file with other tools."""
        text = [str(label).replace("\0", " ").encode(errors="replace").decode() for label in labels]
        self.file.dimensions[axis] = len(text)
        self.file.create_variable(axis, (axis,), h5py.string_dtype(), np.array(text, object))

    def array(self, group: str, name: str, values: np.ndarray, axes: Sequence[str]) -> Entry:
        """Store an array of numbers. Axes of length 1 are left out of the file, and come back on reading."""
        values = np.ascontiguousarray(values)
        entry: Entry = {"dtype": values.dtype.str, "shape": values.shape}
        if not values.size:
            return entry
        folder = self.file.groups.get(group) or self.file.create_group(group)
        sizes = {axis: size for axis, size in zip(axes, values.shape, strict=True) if size > 1}
        for axis in (axis for axis in sizes if axis not in self.file.dimensions and axis not in folder.dimensions):
            folder.dimensions[axis] = sizes[axis]
        name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:100] or "unnamed"
        while f"{group}/{name}" in self.taken or name in (*self.file.dimensions, *folder.dimensions):
            name += "_"
        self.taken.add(f"{group}/{name}")
        stored = values.view({"b": "u1", "M": "i8", "m": "i8"}.get(values.dtype.kind, values.dtype))
        folder.create_variable(name, tuple(sizes), data=stored.reshape(list(sizes.values())))
        return entry | {"variable": f"{group}/{name}", "crc32": zlib.crc32(stored.data)}

    def describe(self, description: Entry) -> None:
        text = json.dumps(description, default=_to_json, skipkeys=True)
        self.file.attrs.update(format=FORMAT, format_version=VERSION, description=text, crc32=zlib.crc32(text.encode()))


class Reader:
    def __init__(self, file: h5py.File) -> None:
        self.file, text = file, file.attrs["description"]
        if zlib.crc32(text.encode()) != file.attrs["crc32"]:
            raise ValueError("its description fails its checksum")
        self.version: int = file.attrs["format_version"].item()
        self.description: Entry = json.loads(text, object_hook=_from_json)

    def array(self, entry: Entry) -> np.ndarray:
        if np.dtype(entry["dtype"]).kind not in "biufMm" or ("variable" not in entry and 0 not in entry["shape"]):
            raise ValueError("an array is not as described")
        if "variable" not in entry:
            return np.empty(entry["shape"], entry["dtype"])
        variable = self.file[entry["variable"]]
        if variable.file != self.file or variable.external or variable.nbytes != variable.id.get_storage_size():
            raise ValueError(f"{entry['variable']} is not stored whole in it")
        stored = np.ascontiguousarray(variable[()])
        if zlib.crc32(stored.data) != entry["crc32"]:
            raise ValueError(f"{entry['variable']} fails its checksum")
        return stored.view(entry["dtype"]).reshape(entry["shape"])


@contextmanager
def writing(path: PathLike) -> Iterator[Writer]:
    import h5netcdf

    # HDF5 can crash the process when the disk fills, so it writes to memory, and Python writes to the disk.
    with replacing(path) as draft, io.BytesIO() as image:
        with h5netcdf.File(image, "w") as file:
            yield Writer(file)
        draft.write_bytes(image.getvalue())


def _check_version(path: PathLike, file: h5py.File) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is an HDF5 or netCDF file, but not a saved fit. Write one with fit.save(path).")
    if (version := file.attrs["format_version"].item()) > VERSION:
        raise InputError(
            f"{path} was saved in a newer format (version {version}) than this release reads (up to {VERSION}). "
            "Upgrade disease-mapping-zoo."
        )


@contextmanager
def reading(path: PathLike) -> Iterator[Reader]:
    """Whatever goes wrong in the block is put down to the file."""
    source = as_path(path)
    try:
        if source.exists() and not source.is_file():
            raise InputError(f"{path} is not a file. `zoo fit` saves the fit as fit.nc in its output folder.")
        with source.open("rb") as raw:
            start = raw.read(len(_HDF5))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if start != _HDF5:
        raise InputError(f"{path} is {'not a saved fit' if start else 'empty'}. Write one with fit.save(path).")
    check_memory(f"Loading {path}", source.stat().st_size, "Load it on a larger machine.")
    try:
        with h5py.File(source, "r", locking=False) as file:
            _check_version(path, file)
            yield Reader(file)
    except InputError:
        raise
    except Exception as error:  # HDF5, JSON, pandas and GEOS each report damage in their own way
        raise InputError(f"{path} is damaged or was cut short ({error}). Copy or save it again.") from error
