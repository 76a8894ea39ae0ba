"""Reading and writing parity-check matrices."""

from ldpcjax.formats.files import FORMATS, LOAD_OPTIONS, load, load_protograph, output_format, save

__all__ = ["FORMATS", "LOAD_OPTIONS", "load", "load_protograph", "output_format", "save"]
