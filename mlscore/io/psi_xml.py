"""What the readers of pepXML and mzIdentML share: an offline vocabulary, and plain errors."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from lxml import etree
from psims.controlled_vocabulary import OBOCache
from pyteomics.auxiliary import PyteomicsError

from mlscore.errors import InputError
from mlscore.io.source import open_binary
from mlscore.io.spectra.text import BrokenFile
from mlscore.io.spectra.xml import refuse_doctype

_PSI_MS = "http://purl.obolibrary.org/obo/ms/psi-ms.obo"  # the key of the copy that psims ships
_PLAIN_TERM = "MS:1000031"  # "instrument model": has no value type, so values stay as written


class _Vocabulary:
    """PSI-MS, lenient about terms that are newer than our copy."""

    def __init__(self) -> None:
        self._terms = OBOCache(enabled=False, use_remote=False).load(_PSI_MS)

    def __getitem__(self, accession: str) -> Any:
        try:
            return self._terms[accession]
        except KeyError:
            return self._terms[_PLAIN_TERM]


@functools.cache
def vocabulary() -> _Vocabulary:
    """Pass it to pyteomics as `cv`, which otherwise downloads one."""
    return _Vocabulary()


@contextmanager
def open_xml(path: Path, format_name: str) -> Iterator[BinaryIO]:
    try:
        with open_binary(path) as binary:
            refuse_doctype(binary)
            binary.seek(0)
            yield binary
    except BrokenFile as error:
        raise InputError(f"{path} {error}") from None
    except (etree.LxmlError, PyteomicsError) as error:
        reason = " ".join(str(getattr(error, "message", error)).split())
        raise InputError(f"{path} is cut off or is not {format_name}: {reason}") from None
