"""Formats that we know and do not read, so that a refusal can name them."""

import re

from catalog.formats.errors import FormatError

_UNPACK = "unpack it, or use zip, tar, gzip, bzip2 or xz"
_SHEET = "save it as .xlsx or CSV"
_TABLE = "give its detections as CSV"
_TEXT = "save its records as plain text"
_ORBITS = "give orbits as two-line sets, OMM, OPM or OEM"
_ANGLES = "give its angles as CSV, TDM or IOD"

# A pattern, the format's name and the remedy.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook (.xls), or the like", _SHEET),
    (rb"PK\x03\x04", "a zip archive or a workbook", "give it to orbcat ingest, or unpack it"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"\x1f\x9d", "compressed with Unix compress (.Z)", _UNPACK),
    (rb"%PDF-", "a PDF document", _TEXT),
    (rb"\{\\rtf", "an RTF document", _TEXT),
    (rb"SIMPLE  = +T", "a FITS file", "measure its positions, and " + _ANGLES),
    (rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a", "an image", "give what was measured in it"),
    (rb"\x89HDF\r\n", "an HDF5 file", _TABLE),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _TABLE),
    (rb"PAR1\x15", "a Parquet file", _TABLE),
    (rb"ARROW1\0", "an Arrow (Feather) file", _TABLE),
    (rb"SQLite format 3\0", "an SQLite database", _TABLE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _TABLE),
    (rb"\x93NUMPY", "a NumPy array", _TABLE),
    (rb"DAF/SPK", "a SPICE kernel (SPK)", _ORBITS),
)
_TEXTS = (
    (r"\A#[a-d][PV]\d{4} .*\n## ", "an SP3 ephemeris", _ORBITS),
    (r"\A.{60}C?RINEX VERS", "a RINEX file", "GNSS receivers' data is not used"),
    (r"\A%=SNX", "a SINEX file", "give the sites in a sensors.toml"),
    (r"^[Hh]1 +(?:CPF|cpf) ", "an ILRS prediction (CPF)", _ORBITS),
    (r"\A\s*stk\.v\.\d", "an STK file", _ORBITS),
    (r"^\$\$SOE|^JPL/HORIZONS ", "a JPL Horizons table", _ORBITS),
    (r"^ephemeris_start:.*ephemeris_stop:", "an ephemeris in the modified ITC format", _ORBITS),
    (r"SP VECTOR/COVARIANCE MESSAGE", "a Vector Covariance Message (VCM)", _ORBITS),
    (r"^GIIRV", "an Improved Interrange Vector (IIRV)", _ORBITS),
    (r"^\*+ +Week +\d+ almanac for PRN", "a YUMA almanac", _ORBITS),
    (r"\A# ?version ?= ?20\d\d$|<ades\b|^ *permID *\|", "the MPC's ADES format", _ANGLES),
    (
        r"^.{14}[A-Za-z ][12]\d{3} [01]\d [0-3]\d\.\d[\d ]{5}[0-2]\d [0-5]\d [\d. ]{6}[-+]\d\d ",
        "the MPC's 80-column format",
        _ANGLES,
    ),
    (r"^\d{23}[\d ]{10}[1-9][1-6][\d ]{8}[-+][\d ]{7}", "the UK (RGO) format", _ANGLES),
    (r"^\d{4} \d{4} \d\.\d{3} \d{4}\n\d\d\n\d{7} \d{6}\.", "the RDE format", _ANGLES),
    (r"\A[\d ]{54}[\d ]{20,}\n[\d ]{100,130}$", "ILRS full-rate data (MERIT II)", "give it as CRD"),
    (r"\A99999\n\d{20}", "ILRS normal points in the format before CRD", "give them as CRD"),
    (
        r"\ADATE,MJD,X,Y,UT1-UTC",
        "CelesTrak's Earth orientation (EOP)",
        "give the IERS's finals2000A",
    ),
    (r"\A[^\n]*OPS_STATUS_CODE|\A[^\n]*\bINTLDES\b.*\bSATNAME\b", "a SATCAT list", _ORBITS),
    (r"""\A[^\n]*\bCDM_ID\b|"CDM_ID"\s*:""", "a list of conjunctions (CDM)", _ORBITS),
)
# These may hold records that we read, so they are named only when none is found.
_WRAPPERS = (
    (r"(?i)<!DOCTYPE html|<html\b", "a web page (HTML)", "did a download fail, or need a login?"),
    (r"<kml\b", "a KML map", _ORBITS),
    (r"urn:schemas-microsoft-com:office:spreadsheet", "an Excel 2003 XML workbook", _SHEET),
    (r"<VOTABLE\b", "a VOTable", _TABLE),
    (r"\A\s*<[?\w]", "XML, but no CCSDS message", "give observations as TDM"),
    (
        r'\A\s*(?:\[\s*)*\{\s*"',
        "JSON that holds neither element sets nor the Unified Data Library's observations",
        _TABLE,
    ),
)
# What a zip archive is, if it has such a member.
ZIPPED_DOCUMENTS = {
    "word/document.xml": ("a Word document", _TEXT),
    "xl/workbook.bin": ("a binary Excel workbook (.xlsb)", _SHEET),
    "META-INF/manifest.xml": ("an OpenDocument file (.ods or .odt)", _SHEET),
    "Index/Document.iwa": ("an Apple Numbers or Pages file", _SHEET),
}


def refusal(name: str, remedy: str) -> FormatError:
    """The error for a format that is not read."""
    return FormatError(f"the file is {name}, which is not read: {remedy}")


def refuse_binary(start: bytes) -> None:
    """Refuse a file whose first bytes show that it is no text of ours."""
    for pattern, name, remedy in _BINARY:
        if re.match(pattern, start):
            raise refusal(name, remedy)


def refuse_text(head: str) -> None:
    """Refuse another program's text."""
    _refuse_first(_TEXTS, head)


def refuse_wrapper(head: str) -> None:
    """Refuse HTML, XML or JSON, in which nothing that we read was found."""
    _refuse_first(_WRAPPERS, head)


def _refuse_first(formats: tuple[tuple[str, str, str], ...], head: str) -> None:
    for pattern, name, remedy in formats:
        if re.search(pattern, head, re.MULTILINE):
            raise refusal(name, remedy)
