"""Files of errors and their stated covariances: CSV, or a numpy archive."""

import re
import zipfile
import zlib
from itertools import combinations
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import numpy as np

from echorbit.io.sheets import Sheet, parse_sheet
from echorbit.io.text import read_text
from echorbit.runtime.files import PathLike
from stations import InputError
from stations.arrays import Array

_LARGEST_ARCHIVE = 4e9
"""Bytes, when unpacked."""


class ErrorFile(TypedDict):
    """The arguments of `validate_errors`. There is a covariance or a sigma."""

    errors: Array
    covariance: NotRequired[Array]
    sigma: NotRequired[Array]
    names: NotRequired[list[str]]


def read_errors(path: PathLike) -> ErrorFile:
    """Read a numpy archive, or else CSV with the columns error_NAME and their sigmas or covariances."""
    return _from_archive(path) if Path(path).suffix.lower() in (".npz", ".npy") else _from_sheet(path)


def _from_archive(path: PathLike) -> ErrorFile:
    try:
        with zipfile.ZipFile(path) as packed:
            size = sum(entry.file_size for entry in packed.infolist())
        if size > _LARGEST_ARCHIVE:
            raise ValueError(
                f"it unpacks to {size / 1e9:.3g} GB, and the limit is {_LARGEST_ARCHIVE / 1e9:g} GB"
            )
        with np.load(path, allow_pickle=False) as archive:
            arrays = {
                key: archive[key] for key in ("errors", "covariance", "sigma", "names") if key in archive
            }
            held = ", ".join(archive)
    except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot be read as a numpy archive, which numpy.savez writes: {error}") from None
    if "errors" not in arrays or not {"covariance", "sigma"} & set(arrays):
        raise InputError(f"it needs the arrays errors, and covariance or sigma; it has {held or 'none'}")
    return cast(ErrorFile, arrays)


def _sigma(sheet: Sheet, name: str) -> Array:
    """Give one quantity's sigmas, [row]. A negative variance gives a negative one, to be refused later."""
    if f"sigma_{name}" in sheet.columns:
        return sheet.numbers(f"sigma_{name}")
    if f"cov_{name}_{name}" not in sheet.columns:
        raise InputError(f"there is a column error_{name}, but no sigma_{name}")
    variance = sheet.numbers(f"cov_{name}_{name}")
    return np.sign(variance) * np.sqrt(np.abs(variance))


def _from_sheet(path: PathLike) -> ErrorFile:
    sheet = parse_sheet(read_text(path), lambda name: name.startswith("error_"), "a column error_NAME")
    names = [column.removeprefix("error_") for column in sheet.columns if column.startswith("error_")]
    known = {f"sigma_{name}" for name in names}
    if orphans := [column for column in sheet.columns if column.startswith("sigma_") and column not in known]:
        raise InputError(f"there is a column {orphans[0]}, but no error_{orphans[0].removeprefix('sigma_')}")
    errors = np.column_stack([sheet.numbers(f"error_{name}") for name in names])
    sigma = np.column_stack([_sigma(sheet, name) for name in names])
    unused = {column for column in sheet.columns if re.match(r"(corr|cov)(elation|ariance)?_", column)}
    unused -= {f"cov_{name}_{name}" for name in names}
    if not unused:
        return {"errors": errors, "sigma": sigma, "names": names}
    covariance = np.where(np.eye(len(names)), (sigma * np.abs(sigma))[..., None], 0.0)
    for (i, a), (j, b) in combinations(enumerate(names), 2):
        for kind, scale in (("corr", sigma[:, i] * sigma[:, j]), ("cov", 1.0)):
            for column in {f"{kind}_{a}_{b}", f"{kind}_{b}_{a}"} & unused:
                covariance[:, i, j] = covariance[:, j, i] = sheet.numbers(column) * scale
                unused.remove(column)
    if unused:
        raise InputError(
            f"the column {min(unused)} is not corr_A_B or cov_A_B for two different ones of "
            f"{', '.join(names)}"
        )
    return {"errors": errors, "covariance": covariance, "names": names}
