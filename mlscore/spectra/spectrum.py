"""One tandem mass spectrum, as a file gives it."""

from dataclasses import dataclass, field

import numpy as np

from mlscore.arrays import Array


@dataclass(slots=True)
class Spectrum:
    mz: Array = field(default_factory=lambda: np.empty(0))
    intensity: Array = field(default_factory=lambda: np.empty(0))
    precursor_mz: float | None = None
    charges: tuple[int, ...] = ()  # those that the file allows; empty when it does not say
    file: str = ""
    index: int = 0  # among the file's tandem spectra, from 0
    title: str = ""
    scan: int | None = None
    retention_time: float | None = None  # seconds
    label: str | None = None  # the known peptide, as written
    is_profile: bool = False
    native_id: str = ""  # mzML's spectrum id
    file_position: int | None = None  # mzML's index, which counts scans of every MS level
    ms_level: int = 2
    activation: str = ""  # CID, HCD, ETD and so on; empty when the file does not say
    is_negative: bool = False
    share_read: float = 0.0  # of the file, when the reader gave it
    fault: str | None = None  # why the reader could not make sense of it
