"""Cells of a workbook that hold no usable value. Calamine reads them as blanks, so the bytes are searched."""

import re
import zipfile

from statecast.data.readers.reading import Reading

_ERRORS = "The workbook has cells with errors such as #DIV/0! or #REF!. In a table they were read as missing."
_UNSAVED = (
    "The workbook has formulas with no saved value. In a table they were read as missing. "
    "Open it in a spreadsheet and save it again."
)
# #N/A is left out, as it is how a spreadsheet says "missing" on purpose.
_IN_XML = {
    re.compile(rb"<v>#(?!N/A)[A-Z/0]{3,8}[!?]</v>"): _ERRORS,
    re.compile(rb'value-type="error"[^>]{0,200}>\s{0,40}<text:p>(?!#N/A)'): _ERRORS,
    # A formula that gives empty text has saved it, and is marked as text.
    re.compile(rb'<c r="\w{2,12}"(?: s="\d{1,6}")?><f>[^<]{0,900}</f>(?:<v ?/>|<v></v>)?</c>'): _UNSAVED,
}
_CODE = rb"[\x00\x07\x0f\x17\x1d\x24]"
_IN_XLS = {
    re.compile(rb"\x05\x02\x08\x00.{6}%b\x01" % _CODE, re.DOTALL): _ERRORS,  # a BOOLERR record
    re.compile(rb"\x06\x00.{8}\x02\x00%b\x00{3}\xff\xff" % _CODE, re.DOTALL): _ERRORS,  # a FORMULA record
}
_CHUNK = 2**20
_OVERLAP = 2**10


def warn_of_errors_in_zip(archive: zipfile.ZipFile, reading: Reading) -> None:
    """For xlsx and ods."""
    for name in archive.namelist():
        if name == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            with archive.open(name) as stream:
                chunk = b""
                while more := stream.read(_CHUNK):
                    _search(chunk := chunk[-_OVERLAP:] + more, _IN_XML, reading)


def warn_of_errors_in_xls(content: bytes, reading: Reading) -> None:
    _search(content, _IN_XLS, reading)


def _search(content: bytes, signs: dict[re.Pattern[bytes], str], reading: Reading) -> None:
    reading.warn_all([("errors_missing", text) for sign, text in signs.items() if sign.search(content)])
