"""A model with every file that it reads, to be compiled on a computer with another disk."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from analogsim.model.model import Model
from analogsim.patch.conversion import as_patch
from analogsim.patch.macros import find_macro
from analogsim.patch.netlist import Document, Patch, Source, read_patch
from analogsim.patch.shipped import SUFFIX
from analogsim.patch.writing import write_document
from analogsim.solver.compiled import CompiledModel
from analogsim.textfiles import file_error


@dataclass(frozen=True)
class _Moved(Source):
    """Messages name the user's own file and lines, while files are read from `home`."""

    home: Path = Path()

    @property
    def folder(self) -> Path:
        return self.home


class PortableModel:
    """Macros stay macros, since writing them out would change names and the last bits."""

    def __init__(self, model: Model) -> None:
        self._model = None if model.lowered_from else replace(model, files=())
        if self._model:
            return
        patch = as_patch(model)
        self._names: dict[Path, str] = {}
        self._contents: dict[str, Document | bytes] = {}
        self._document = self._packed(patch)
        self._path, self._text = str(patch.source.path or ""), patch.source.text
        del self._names  # a path from Windows cannot be unpickled elsewhere

    def compiled(self) -> CompiledModel:
        if self._model:
            return CompiledModel(self._model)
        with tempfile.TemporaryDirectory(prefix="analogsim-") as folder:
            for name, content in self._contents.items():
                if isinstance(content, bytes):
                    Path(folder, name).write_bytes(content)
                else:
                    write_document(content, Source(Path(folder, name)), Path(folder, name))
            source = _Moved(Path(self._path) if self._path else None, self._text, Path(folder))
            return CompiledModel(Patch(self._document, source).model)

    def _packed(self, patch: Patch) -> Document:
        document = patch.to_dict()
        document.pop("expect", None)
        for block in document["blocks"].values():
            if "file" in block:
                is_macro, folder = block["type"] == "macro", patch.source.folder
                path = find_macro(block["file"], folder) if is_macro else folder / block["file"]
                block["file"] = self._add(path, is_macro)
        return document

    def _add(self, path: Path, is_macro: bool) -> str:
        if (real := path.resolve()) not in self._names:
            name = self._names[real] = f"{len(self._names)}{SUFFIX if is_macro else path.suffix}"
            try:
                content = self._packed(read_patch(real)) if is_macro else real.read_bytes()
            except OSError as error:
                raise file_error(path, f"cannot be read: {error.strerror}") from None
            self._contents[name] = content
        return self._names[real]
