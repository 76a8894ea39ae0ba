"""Decoding quantum error-correcting codes: stim's circuits, sinter's workers, and CSS codes.

It needs the extra `ldpcjax[quantum]`, and only translates: the decoders and the simulator are the usual ones.
"""

import importlib.util

if _missing := [name for name in ("stim", "sinter") if importlib.util.find_spec(name) is None]:
    raise ModuleNotFoundError(
        f"Quantum codes need {' and '.join(_missing)}. Install the extra: pip install 'ldpcjax[quantum]'",
        name=_missing[0],
    )

from ldpcjax.quantum.css import CSSCode
from ldpcjax.quantum.error_model import ErrorModel
from ldpcjax.quantum.logical_errors import LogicalErrors
from ldpcjax.quantum.prediction import default_decoder
from ldpcjax.quantum.sinter_decoder import SinterDecoder

__all__ = ["CSSCode", "ErrorModel", "LogicalErrors", "SinterDecoder", "default_decoder"]
