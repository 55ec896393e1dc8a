"""What kind of file some bytes are, and the grids inside it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

from statecast.data.readers.formats.delimited import read_delimited
from statecast.data.readers.formats.encodings import decode
from statecast.data.readers.formats.error_cells import warn_of_errors_in_xls, warn_of_errors_in_zip
from statecast.data.readers.formats.frames import read_frame
from statecast.data.readers.formats.json_tables import looks_like_json, read_json
from statecast.data.readers.formats.workbooks import read_workbook
from statecast.data.readers.grid import Grid
from statecast.data.readers.reading import Reading
from statecast.errors import InvalidInput, TooLarge, listing, quote, suggest

_ACCEPTED = "Send CSV, TSV, xls, xlsx, ods, JSON, Stata or Parquet, plain or compressed."
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_FRAMES = {"Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "Parquet": rb"PAR1[\x15\x00]"}
_UNREADABLE = {
    "a PDF document": rb"%PDF",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an R data file (.rda or .RData)": rb"RD[ABX][23]\r?\n",
    "an R data file (.rds)": rb"X\n\0\0\0[\x02\x03]",
    "a MATLAB file": rb"MATLAB \d",
    "an SPSS file": rb"\$FL[23]",
    "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an EViews workfile": rb"New MicroTSP|EViews File",
    "an Arrow or Feather file": rb"ARROW1|FEA1\0",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a SQLite or Access database": rb"SQLite format|\0\x01\0\0Standard ",
    "a Python pickle or NumPy array": rb"\x80[\x02-\x05]|\x93NUMPY",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {"", *re.findall(r"\S+", ".csv .tsv .tab .txt .dat .json .gz .dta .parquet")}
_TABLE_SUFFIXES |= {".xls", ".xlsx", ".xlsb", ".ods"}
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table|head|body|meta|div|\w+:\w+)", re.IGNORECASE)
_DEEPEST = 3
_MOST_MEMBERS = 1_000
_CHUNK = 2**20


class Unpacker:
    """Opens archives within archives, all against one allowance of unpacked bytes."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._unpacked = 0
        self._wanted = reading.options.sheet

    def grids(self, content: bytes) -> list[Grid]:
        grids = self._open(content, 0)
        if self._wanted is not None:
            self._reading.warn("option_unused", "`sheet` was ignored, as the file has no sheets.")
        return grids

    def _open(self, content: bytes, depth: int) -> list[Grid]:
        if depth > _DEEPEST:
            raise InvalidInput(f"The file is packed more than {_DEEPEST} times over. Unpack it first.")
        for magic, opener in _COMPRESSED.items():
            if content.startswith(magic):
                with _refusing_damage(), opener(io.BytesIO(content)) as stream:
                    unpacked = self._drain(stream)
                return self._open(unpacked, depth + 1)
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return self._open_zip(content, depth)
        if content.startswith(_OLD_WORKBOOK):
            warn_of_errors_in_xls(content, self._reading)
            return self._open_workbook(content, len(content))
        for kind, start in _FRAMES.items():
            if re.match(start, content):
                return [read_frame(kind, content, self._reading)]
        for kind, start in _UNREADABLE.items():
            if re.match(start, content):
                raise InvalidInput(f"The file is {kind}, in which no table can be read. {_ACCEPTED}")
        return self._open_text(decode(content, self._reading))

    def _open_text(self, text: str) -> list[Grid]:
        if _MARKUP.match(text):
            raise InvalidInput(
                "The file is a web page or XML, whatever its name says, so no table can be read in it. "
                f"If a spreadsheet opens it, save it from there. {_ACCEPTED}"
            )
        if looks_like_json(text):
            return read_json(text, self._reading)
        return [read_delimited(text, self._reading)]

    def _open_workbook(self, content: bytes, unpacked_size: int) -> list[Grid]:
        wanted, self._wanted = self._wanted, None
        return read_workbook(content, unpacked_size, wanted, self._reading)

    def _open_zip(self, content: bytes, depth: int) -> list[Grid]:
        with _refusing_damage():
            archive = zipfile.ZipFile(io.BytesIO(content))
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            size = sum(member.file_size for member in archive.infolist())
            self._spend(size)
            grids = self._open_workbook(content, size)
            with _refusing_damage():
                warn_of_errors_in_zip(archive, self._reading)
            return grids
        members = self._choose_members(archive)
        self._check(sum(member.file_size for member in members))
        grids = []
        for member in members:
            with _refusing_damage(), archive.open(member) as stream:
                unpacked = self._drain(stream)
            stem = PurePosixPath(member.filename).stem if len(members) > 1 else ""
            for grid in self._open(unpacked, depth + 1) if unpacked.strip() else []:
                grids.append(replace(grid, name=".".join(filter(None, (stem, grid.name)))))
        return grids

    def _choose_members(self, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
        paths = {member: PurePosixPath(member.filename) for member in archive.infolist()}
        files = [m for m, path in paths.items() if m.file_size and not path.name.startswith(".")]
        members = [member for member in files if paths[member].suffix.lower() in _TABLE_SUFFIXES]
        if self._wanted is not None and len(members) > 1:
            wanted, self._wanted = self._wanted, None
            for number, member in enumerate(members, 1):
                if wanted in (member.filename, paths[member].name, paths[member].stem, str(number)):
                    return [member]
            hint = suggest(wanted, [member.filename for member in members])
            raise InvalidInput(f"`sheet` is {quote(wanted)}, which the archive lacks.{hint}")
        if not members:
            found = f", only {listing(member.filename for member in files)}" if files else ""
            raise InvalidInput(f"The zip archive holds no table{found}. {_ACCEPTED}")
        if len(members) > _MOST_MEMBERS:
            raise TooLarge(f"The archive has over {_MOST_MEMBERS:,} files. Name one in `sheet`.")
        if others := [m.filename for m in files if paths[m].suffix.lower() not in _TABLE_SUFFIXES]:
            self._reading.warn("sheets_skipped", f"Skipped in the archive, as no tables: {listing(others)}.")
        return members

    def _drain(self, stream: IO[bytes]) -> bytes:
        """Piece by piece, as the size that an archive declares may be false."""
        unpacked = io.BytesIO()
        while chunk := stream.read(_CHUNK):
            self._spend(len(chunk))
            unpacked.write(chunk)
        return unpacked.getvalue()

    def _spend(self, size: int) -> None:
        self._check(size)
        self._unpacked += size

    def _check(self, size: int) -> None:
        what = "The number of bytes unpacked so far"
        self._reading.limits.check("max_unpacked_bytes", self._unpacked + size, what, TooLarge)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InvalidInput:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, RuntimeError) as e:
        message = f"The file is compressed, but is damaged, cut short or locked: {quote(e)}."
        raise InvalidInput(f"{message} Download it again.") from None
