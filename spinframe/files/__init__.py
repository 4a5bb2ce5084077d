"""Reading text as people save it, and writing files whole or not at all.

In come paths or bytes, from any editor, spreadsheet or spectrometer. Out go tables of numbers, the
parts of a sample, and signals, or an `InputError` with the file and line. The formats of signals
are plugins; here they are only chosen.
"""

from spinframe.files.disk import PathLike, read_bytes, write_file
from spinframe.files.table import Table, numbers_in, read_table
from spinframe.files.text import decode_text, read_script

__all__ = [
    "PathLike",
    "Table",
    "decode_text",
    "numbers_in",
    "read_bytes",
    "read_script",
    "read_table",
    "write_file",
]
