"""Tables as tensors. Files and data frames of every kind are read by this one set of rules.

`columns` says what each column is like, `keys` and `guess` weigh the possible readings, `reading`
is the one that was taken, and `build` follows it.
"""

from mwcluster.tensor.tables.reading import Options, Reading
from mwcluster.tensor.tables.table import from_frame, reread

__all__ = ["Options", "Reading", "from_frame", "reread"]
