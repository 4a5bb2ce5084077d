"""Reading text as people save it, and writing files whole or not at all."""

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
