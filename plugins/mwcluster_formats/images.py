"""NIfTI images, read by nibabel."""

from pathlib import Path

from mwcluster import Tensor, as_tensor
from mwcluster.errors import require_extra
from mwcluster.tensor.foreign import require_room_for

_MODES = ("x", "y", "z", "time", "u", "v", "w")


def read_nifti(path: Path, chunks: bool = False) -> Tensor:
    """The voxels in the order that they are stored, scaled as the header says."""
    image = require_extra("nibabel", "nifti", "Reading NIfTI").load(path.resolve())
    voxels = image.dataobj
    if chunks:
        voxels = require_extra("dask.array", "dask", "Reading in chunks").from_array(voxels)
    else:
        require_room_for(voxels)
        voxels = image.get_fdata()
    return as_tensor(voxels, modes=_MODES[: len(image.shape)])
