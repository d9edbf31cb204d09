"""Tables written as people save them."""

import io

import openpyxl

from platecov.formats.campaign.measurements import read_many
from platecov.problems import InputError

SEXTRACTOR = """#   1 NUMBER                 Running object number
#   2 FLUX_APER              Flux vector within fixed circular aperture(s)  [count]
#   4 X_IMAGE                Object position along x                        [pixel]
#   5 Y_IMAGE                Object position along y                        [pixel]
         1   10.5   11.5    250.0000   -500.0000
"""


def workbook(rows, merged=(), **other_sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for title, sheet_rows in other_sheets.items():
        sheet = book.create_sheet(title)
        for row in sheet_rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def aligned(text, justify=str.rjust):
    rows = [line.split(",") for line in text.splitlines()]
    width = 2 + max(len(cell) for row in rows if len(row) > 1 for cell in row)
    lines = ("".join(justify(c, width) for c in row) if len(row) > 1 else row[0] for row in rows)
    return "\n".join(lines) + "\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


# Each turns a clean table's text into other text or bytes with the same meaning.
DIALECTS = {
    "utf-8 with BOM": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le without BOM": lambda text: text.encode("utf-16-le"),
    "utf-16-be without BOM": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: f"# Meßgröße, 3 µm ––––\n{text}".encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "DOS end mark": lambda text: text + "\x1a",
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "blanks after commas": lambda text: text.replace(",", ", "),
    "single blanks": lambda text: text.replace(",", " "),
    "aligned right": aligned,
    "aligned left": lambda text: aligned(text, str.ljust),
    "decimal commas": german,
    "decimal commas and tabs": lambda text: german(text).replace(";", "\t"),
    "decimal commas and blanks": lambda text: aligned(text).replace(".", ","),
    "quoted decimal commas": each_line(lambda line: '"' + german(line).replace(";", '","') + '"'),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "Fortran exponents": lambda text: text.replace("e-", "D-").replace("e+", "D+"),
    "Unicode minus": lambda text: text.replace(",-", ",−").replace("e-", "e−"),
    "title rows": lambda text: (
        f"Station Graz, 1968\nReadings of xi and eta for each point\n\n{text}"
    ),
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "comments": each_line(lambda line: f"{line}\n# checked, twice"),
    "empty rows": each_line(lambda line: f"{line}\n\n,,\n  "),
    "trailing separators": each_line(lambda line: f"{line},,"),
    "workbook": lambda text: workbook(line.split(",") for line in text.splitlines()),
}


def in_dialect(name, text):
    saved = DIALECTS[name](text)
    return saved.encode() if isinstance(saved, str) else saved


def measured(data, pixel_size=None):
    data = data.encode() if isinstance(data, str) else data
    outcome = read_many({"m.csv": data}, pixel_size)["m.csv"]
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def matched_stars(**keywords):
    """One star, in the columns of astrometry.net."""
    from astropy.table import Table

    columns = {"field_x": [250.0], "field_y": [-500.0], "index_ra": [187.5], "index_dec": [-0.5]}
    return Table(columns, units=["pix", "pix", "deg", "deg"], meta=keywords)


def astropy_file(table, kind="fits"):
    stream = io.BytesIO() if kind == "fits" else io.StringIO()
    table.writeto(stream) if hasattr(table, "writeto") else table.write(stream, format=kind)
    return stream.getvalue() if kind == "fits" else stream.getvalue().encode()
