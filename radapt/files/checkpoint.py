"""Checkpoints: arrays bit for bit, and a little JSON, in a zip archive whose checksums show any damage."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.base.version import FORMAT_VERSION, __version__, require_known_format
from radapt.files.atomic import replacing
from radapt.upgrade.checkpoints import upgrade_checkpoint

_HEADER = "radapt.json"


def to_json(state: dict[str, Any]) -> str:
    """Return JSON from which every number comes back bit for bit. An array comes back as a list."""
    return json.dumps(state, default=lambda numbers: numbers.tolist())


def write_checkpoint(path: Path, arrays: dict[str, Array], state: dict[str, Any]) -> None:
    """Write the arrays as .npy members and the state as JSON, atomically."""
    header = {"format_version": FORMAT_VERSION, "radapt_version": __version__, "state": state}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), to_json(header))
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def read_checkpoint(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the arrays and the state, or raise InputError if the file is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"bad checksum of {damaged}")
            header = json.loads(archive.read(_HEADER))
            require_known_format(path, header["format_version"])
            members = (name for name in archive.namelist() if name != _HEADER)
            arrays = {name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name)) for name in members}
            upgrade_checkpoint(header["format_version"], arrays, header["state"])
            return arrays, header["state"]
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The checkpoint {path} cannot be read ({error}). Restore it from a copy, or start again with --overwrite."
        ) from None
