"""A Dynare file, as the model of a request."""

import os
from pathlib import Path
from typing import Any


def with_mod_file_read(model: Any) -> Any:
    """`{"dynare": TEXT}` in the place of a path, or of a string that ends in `.mod`. Others as they are."""
    if isinstance(model, os.PathLike) or (isinstance(model, str) and model.lower().endswith(".mod")):
        return {"dynare": mod_text(Path(model).expanduser().read_bytes())}
    return model


def mod_text(content: bytes) -> str:
    """Older files have accents in their comments, in Windows' encoding."""
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
