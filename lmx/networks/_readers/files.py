"""`load`: the bytes of a model file, and which reader they are for."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from typing import IO

from lmx import _checks
from lmx.networks._network import Network
from lmx.networks._readers.cobra_json import read_json
from lmx.networks._readers.matlab import read_matlab
from lmx.networks._readers.sbml import read_sbml

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DAMAGE = (
    ValueError,
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    RecursionError,
)


def load(path: str | os.PathLike[str], *, max_bytes: int = 200_000_000) -> Network:
    """Read a network from a model file, whose content tells its format.

    Parameters
    ----------
    path : str or path
        SBML of level 2 or 3, COBRA JSON, a COBRA ``.mat`` file, or a ``.mat`` file with the
        papers' ``F``, ``R``, ``kin``, ``L`` and ``l0``. Any may be compressed by gzip, bzip2,
        xz or zip. SBML needs the extra ``networks``.
    max_bytes : int
        The largest size, compressed or not, that is read.

    Returns
    -------
    Network
        All the reactions of the file, and its kinetics if it has any. A reconstruction has none,
        and wants `Network.prepare`.

    Raises
    ------
    ValueError
        If the file is damaged, or its model is not well defined.

    Warns
    -----
    UserWarning
        If the model has a construct that lmx does not simulate, such as a fast reaction. Its
        reactions can then be studied, and `steady_state` and `time_course` refuse it.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import lmx
    >>> lmx.networks.load(files("cobra") / "data" / "textbook.xml.gz").prepare()
    <Network of 72 species and 74 reactions, without rate constants>
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`path` must be a path, not {type(path).__name__}.")
    limit = _checks.count(max_bytes, "max_bytes")
    with open(path, "rb") as file:
        try:
            network, notices = _parse(_unpacked(file, limit), limit)
        except _DAMAGE as error:
            raise ValueError(f"Cannot read {os.fspath(path)!r}: {error}") from error
    if notices:
        warnings.warn(f"In {os.fspath(path)!r}: {' '.join(notices[:3])}", stacklevel=2)
    return network


def _read_at_most(stream: IO[bytes] | io.BufferedIOBase, limit: int) -> bytes:
    data = bytearray()
    while piece := stream.read(1 << 20):
        data += piece
        if len(data) > limit:
            raise ValueError(f"it is larger than the limit of {limit} bytes, `max_bytes`.")
    return bytes(data)


def _unpacked(file: IO[bytes], limit: int) -> bytes:
    data = _read_at_most(file, limit)
    packed = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return _read_at_most(gzip.GzipFile(fileobj=packed), limit)
    if data.startswith(b"BZh"):
        return _read_at_most(bz2.BZ2File(packed), limit)
    if data.startswith(b"\xfd7zXZ"):
        return _read_at_most(lzma.LZMAFile(packed), limit)
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(packed)
        members = [
            member
            for member in archive.infolist()
            if not (member.is_dir() or member.filename.startswith("__MACOSX"))
        ]
        if len(members) != 1 or members[0].flag_bits & 1:
            raise ValueError("a zip archive must hold exactly one file, without a password.")
        return _read_at_most(archive.open(members[0]), limit)
    return data


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=.((?:iso-8859|windows)-\d+)", data, re.I)
        try:
            return data.decode(declared[1].decode() if declared else "latin-1")
        except LookupError:
            return data.decode("latin-1")


def _parse(data: bytes, limit: int) -> tuple[Network, list[str]]:
    if data.startswith(b"MATLAB") or data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_matlab(data, limit), []
    text = _decoded(data).lstrip("\ufeff \t\r\n").rstrip("\x1a\0")
    if text.startswith("<"):
        return read_sbml(text)
    if text.startswith("{"):
        return read_json(text), []
    raise ValueError("it is not SBML, COBRA JSON or a .mat file." if text else "it is empty.")
