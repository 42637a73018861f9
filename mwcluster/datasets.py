"""Real tensors with names, which arrive with tensorly and scikit-learn. Nothing is downloaded."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mwcluster.tensor import Tensor, as_tensor


def load_serology() -> Tensor:
    """COVID-19 antibody responses: 438 samples × 6 antigens × 11 receptors.

    A sample's name is its patient's status. Zohar et al. 2020, Cell; Tan et al. 2021, Molecular
    Systems Biology.

    Returns:
        A tensor with the modes "sample", "antigen" and "receptor".

    Examples:
        >>> mw.datasets.load_serology()
        <Tensor 438 sample x 6 antigen x 11 receptor; dense, 0 missing>
    """
    source = _tensorly().load_covid19_serology()
    return as_tensor(source.tensor, modes=["sample", "antigen", "receptor"], names=source.ticks)


def load_il2() -> Tensor:
    """Responses to IL-2 muteins: 13 ligands × 4 times × 12 doses × 8 cell types; 192 missing.

    Orcutt-Jahns et al. 2021, bioRxiv.

    Returns:
        A tensor with the modes "ligand", "time", "dose" and "cell".

    Examples:
        >>> mw.datasets.load_il2()
        <Tensor 13 ligand x 4 time x 12 dose x 8 cell; dense, 192 missing>
    """
    source = _tensorly().load_IL2data()
    modes = ["ligand", "time", "dose", "cell"]
    return as_tensor(source.tensor, modes=modes, names=list(map(_names, source.ticks)))


def load_kinetic() -> Tensor:
    """Fluorescence of catecholamines: 64 samples × 12 emissions × 10 excitations × 60 times.

    Nikolajsen, Booksh, Hansen and Bro 2003, Analytica Chimica Acta.

    Returns:
        A tensor with the modes "sample", "emission", "excitation" and "time".

    Examples:
        >>> mw.datasets.load_kinetic().shape
        (64, 12, 10, 60)
    """
    source = _tensorly().load_kinetic()
    data = np.where(source.missing_values_position, np.nan, source.tensor)
    modes = ["sample", "emission", "excitation", "time"]
    return as_tensor(data, modes=modes, names=list(map(_names, source.ticks)))


def load_indian_pines() -> Tensor:
    """A hyperspectral image of farmland: 145 rows × 145 columns × 200 bands.

    Baumgardner, Biehl and Landgrebe 2015, Purdue University Research Repository (CC BY 3.0).

    Returns:
        A tensor with the modes "row", "column" and "band". A band is named by its wavelength.

    Examples:
        >>> mw.datasets.load_indian_pines().shape
        (145, 145, 200)
    """
    source = _tensorly().load_indian_pines()
    names = {"band": _names(source.ticks[1])}
    return as_tensor(source.tensor, modes=["row", "column", "band"], names=names)


def load_digits() -> Tensor:
    """Handwritten digits as counts of ink: 1797 images × 8 rows × 8 columns.

    An image's name is its digit. Alpaydin and Kaynak 1998, UCI Machine Learning Repository.

    Returns:
        A tensor with the modes "image", "row" and "column".

    Examples:
        >>> mw.datasets.load_digits().names[0][:3]
        ('0', '1', '2')
    """
    from sklearn import datasets

    source = datasets.load_digits()
    return as_tensor(source.images, modes=["image", "row", "column"], names={0: source.target})


def _tensorly() -> Any:
    from tensorly import datasets

    return datasets


def _names(ticks: Sequence[Any]) -> list[str]:
    return [tick if isinstance(tick, str) else f"{tick:.5g}" for tick in ticks]
