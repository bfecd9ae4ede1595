"""The file `posterior.nc`: netCDF groups in ArviZ's layout. docs/formats.md describes it."""

import json
import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import netlab
from netlab._base.errors import InputError
from netlab._base.files import draft_of
from netlab.inference.model import Model
from netlab.observation.data import ObservedData

FORMAT_VERSION = 1
_ARRAYS = {
    "status": ("person",),
    "earliest": ("person", "event"),
    "latest": ("person", "event"),
    "infectors": ("report", "side"),
    "imported": ("import",),
    "interviewed": ("interview",),
    "contacts": ("contact", "side"),
    "non_contacts": ("non_contact", "side"),
}


def write(fields: Mapping[str, Any], path: str | os.PathLike[str], overwrite: bool) -> None:
    """Write a `Posterior`'s fields. The file appears whole or not at all."""
    path, data = Path(path), fields["data"]
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    observed = xr.Dataset({name: (dims, getattr(data, name)) for name, dims in _ARRAYS.items()})
    observed["description"] = json.dumps(_describe(data), default=str)
    about = {
        "netlab_format": FORMAT_VERSION,
        "inference_library": "netlab",
        "inference_library_version": netlab.__version__,
        "model": fields["model"].model_dump_json(),
        "sweeps": fields["sweeps"],
        "seed": json.dumps(fields["seed"]),
    }
    groups = {
        "posterior": fields["draws"].assign_attrs(about),
        "observed_data": observed,
        "people": xr.Dataset.from_dataframe(fields["_people"].rename_axis("person")),
        "infectors": xr.Dataset.from_dataframe(fields["_infectors"].rename_axis("row")),
    }
    large = {name: {"zlib": True} for name in ("status", "earliest", "latest")}
    with draft_of(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        tree = xr.DataTree.from_dict(groups)
        tree.to_netcdf(draft, engine="h5netcdf", encoding={"/observed_data": large})


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A `Posterior`'s fields."""
    if not Path(path).is_file():
        raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {name: group.to_dataset().load() for name, group in tree.children.items()}
            # xarray leaves empty arrays unread, and would open the file again for them.
            arrays = {name: groups["observed_data"][name].to_numpy() for name in _ARRAYS}
        about = groups["posterior"].attrs
        version = int(about["netlab_format"])
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{path} is not a posterior that netlab saved, or it is damaged. "
            "Give the posterior.nc that a fit wrote."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} was saved by a newer netlab (format {version}). Upgrade netlab.")
    described = json.loads(groups["observed_data"]["description"].item())
    table, origin = described["attributes"], described["origin"]
    return {
        "data": ObservedData(
            **arrays,
            ids=described["ids"],
            notes=described["notes"],
            origin=origin and datetime.fromisoformat(origin),
            attributes=table and pd.DataFrame(**table).fillna(np.nan).rename_axis(described["key"]),
        ),
        "model": Model.parse(json.loads(about["model"]), str(path)),
        "draws": groups["posterior"].drop_attrs(),
        "sweeps": int(about["sweeps"]),
        "seed": json.loads(about["seed"]),
        "_people": groups["people"].to_dataframe().rename_axis(None),
        "_infectors": groups["infectors"].to_dataframe().reset_index(drop=True),
    }


def _describe(data: ObservedData) -> dict[str, Any]:
    table = data.attributes
    if table is not None:
        table = table.astype(object).where(table.notna(), None)
    return {
        "ids": data.ids,
        "notes": data.notes,
        "origin": data.origin and data.origin.isoformat(),
        "attributes": None if table is None else table.to_dict("split"),
        "key": None if table is None else table.index.name,
    }
