"""What a NetCDF file says of its grid, and GDAL does not heed."""

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from invasim.arrays import Floats
from invasim.errors import InputError, listing, unknown
from invasim.gis_data.numbers import readings

_AXES = {
    "x": (r"degrees?_?e(ast)?", "lon|longitude|x|easting"),
    "y": (r"degrees?_?n(orth)?", "lat|latitude|y|northing"),
}
_UNEVEN = 0.05  # of a cell
_CLASSIC = (b"CDF\x01", b"CDF\x02")


def require_whole(path: Path) -> None:
    """What is missing from a file in the classic format would be read as zeros."""
    from scipy.io import netcdf_file  # a slow import

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of closing one that was half read
        if file.read(4) not in _CLASSIC:
            return
        file.seek(0)
        with suppress(ValueError, IndexError, TypeError, KeyError):
            netcdf_file(file, mmap=True).close()
            return
    raise InputError(f'"{path.name}" has less than its header lists. It may have been cut short.')


def source_of(path: Path, file: Any, wanted: str | None) -> Path | str:
    """What GDAL must open for the variable that is wanted, or for the only one."""
    names = [name.rpartition(":")[2] for name in file.subdatasets]
    names = names or ([file.tags(1).get("NETCDF_VARNAME", "")] if file.count else [])
    grids = [name for name in names if not name.endswith(("bnds", "bounds"))]
    if wanted is not None and wanted not in names:
        raise InputError(f"{path.name}: {unknown('variable', wanted, grids)}")
    if wanted is None and len(grids) != 1:
        choice = f' Name one, as "{path.name}#{grids[0]}".' if grids else ""
        raise InputError(f'"{path.name}" has the grids {listing(grids) or "none"}.{choice}')
    return variable(path, wanted or grids[0]) if len(names) > 1 else path


def variable(path: Path, name: str) -> str:
    return f'NETCDF:"{path}":{name}'


def is_in_degrees(tags: Mapping[str, str]) -> bool:
    """A plain grid has no CRS, and says only that its axes are degrees east and north."""
    units = [value.lower() for key, value in tags.items() if key.endswith("#units")]
    return all(any(re.fullmatch(unit, one) for one in units) for unit, _ in _AXES.values())


def true_transform(name: str, file: Any, values_of: Callable[[str], Floats]) -> Affine:
    """GDAL takes the cells to be even, and the last dimension to run east, whatever they are."""
    axes = {}
    for axis, (units, names) in _AXES.items():
        for key, value in file.tags().items():
            own, _, attribute = key.partition("#")
            is_axis = attribute == "units" and re.fullmatch(units, value.lower())
            if axis not in axes and (is_axis or re.fullmatch(names, own.lower())):
                with suppress(InputError):
                    if (values := values_of(own).squeeze()).ndim == 1:
                        axes[axis] = own, values
    for own, values in axes.values():
        steps = np.diff(np.unwrap(values, period=360) if is_in_degrees(file.tags()) else values)
        if np.abs(np.cumsum(steps - steps.mean())).max() > _UNEVEN * abs(steps.mean()):
            raise InputError(f'"{own}" in "{name}" is not evenly spaced. Save it on an even grid.')
    a, _, c, _, e, f = file.transform[:6]
    across = c + a * np.array([0.5, file.shape[1] - 0.5])
    runs = {
        axis: np.allclose(np.sort(values[[0, -1]]), np.sort(across), 0, _UNEVEN * abs(a))
        for axis, (_, values) in axes.items()
    }
    return Affine(0, e, f, a, 0, c) if runs.get("y") and not runs.get("x") else file.transform


def missing_values(file: Any) -> list[float]:
    """GDAL reads these only where there is no `_FillValue`."""
    written = file.tags(1).get("missing_value", "").strip("{}").split(",")
    return [value for one in written for value in readings(one).values()]


def times_of_bands(path: Path, file: Any) -> list[Any]:
    """As dates of the file's own calendar. There are none unless its one other axis is time."""
    axis = file.tags().get("NETCDF_DIM_EXTRA", "").strip("{}")
    if " since " not in file.tags().get(f"{axis}#units", ""):
        return []
    import xarray  # a slow import

    with xarray.open_dataset(path, engine="netcdf4", decode_times=False) as contents:
        times = contents[axis].variable.load()
    if times.attrs["units"].startswith("month"):  # only this calendar has months of one length
        times.attrs["calendar"] = "360_day"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of years before 1000, which typical years have
            return list(xarray.coders.CFDatetimeCoder(use_cftime=True).decode(times).values)
    except (ValueError, OverflowError):
        raise InputError(
            f'cannot read the times of "{path.name}", which are in "{times.attrs["units"]}". Give '
            "the first band's date as `start`."
        ) from None
