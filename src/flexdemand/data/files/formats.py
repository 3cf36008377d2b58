"""Telling a file's format from its first bytes, and refusing those that are not read as what they are."""

import re
import zipfile
from pathlib import Path
from typing import BinaryIO

from flexdemand.data.limits import require_bytes
from flexdemand.errors import InputError

READ = {
    rb"PAR1": "parquet",
    rb"ARROW1": "feather",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": "stata",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\$FL[23]": "sav",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PK\x03\x04": "xlsx",
}
EXPORT = "Export the table as CSV or Parquet."
REFUSED = {
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Save the table from MATLAB with writetable or parquetwrite.",
    rb"RD[XAB][23]\n|[XAB]\n\x00\x00\x00[\x02\x03]": "an R data file. Save the table from R with write.csv.",
    rb"\x89HDF": f"an HDF5 file. {EXPORT}",
    rb"\x93NUMPY": "a NumPy array, which has no column names. Make it a DataFrame.",
    rb"\x80[\x02-\x05]": "a Python pickle, and opening one can run code. Save the DataFrame with to_parquet.",
    rb"SQLite format 3|.{8}DUCK|.{4}Standard (Jet|ACE) DB": f"a database. {EXPORT}",
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalogue of formats. Give the .sas7bdat file.",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Give the .sas7bdat file.",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a PDF or a picture. Get the table itself, as CSV or Excel.",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x8b|.{257}ustar": "an archive. Unpack it.",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch them with `git lfs pull`.",
    rb"(?i:\s*<(\?xml|!doctype|html|table))": "HTML or XML, whatever its name. Open it, and save it as .xlsx or CSV.",
    rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:': f"JSON. {EXPORT}",
}
# By a file that the zip archive holds.
ZIPPED = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb). Save it as .xlsx.",
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV.",
    "Index/Document.iwa": "a Numbers file. Export it as .xlsx or CSV.",
    "word/document.xml": "a Word document. Copy the table to a spreadsheet.",
}


def format_of(start: bytes, path: Path) -> str:
    """One of the values of ``READ``, or ``"text"``."""
    for sign, name in READ.items():
        if re.match(sign, start):
            return name
    for sign, what in REFUSED.items():
        if re.match(sign, start.removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            raise InputError(f"this is {what}")
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if ".mat" in suffixes and b"\0" in start:  # version 4 has no signature
        return format_of(b"MATLAB 4.0 MAT-file", path)
    return "stata" if ".dta" in suffixes else "text"


def require_workbook(file: BinaryIO) -> None:
    with zipfile.ZipFile(file) as archive:
        members = {member.filename: member.file_size for member in archive.infolist()}
    if "xl/workbook.xml" not in members:
        what = next((ZIPPED[name] for name in ZIPPED if name in members), "an archive. Unpack it.")
        raise InputError(f"this is {what}")
    require_bytes(sum(members.values()))
