"""A model with every file that it reads, to be compiled on a computer with another disk."""

from __future__ import annotations

import io
import pickle
import shutil
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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


class _AnySystemPickler(pickle.Pickler):
    """A path from Windows could not be unpickled elsewhere as it is."""

    def reducer_override(self, obj: Any) -> Any:
        return (Path, (str(obj),)) if isinstance(obj, Path) else NotImplemented


class PortableModel:
    """Macros stay macros, since writing them out would change names and the last bits."""

    def __init__(self, model: Model) -> None:
        self._names: dict[Path, str] = {}
        self._contents: dict[str, Document | bytes] = {}
        self._model = None if model.lowered_from else replace(model, files=())
        if self._model:
            self._files = {
                name: self._add(model.source.folder / variable.values["file"], is_macro=False)
                for name, variable in model.variables.items()
                if "file" in variable.values
            }
        else:
            patch = as_patch(model)
            self._document = self._packed(patch)
            self._path, self._text = str(patch.source.path or ""), patch.source.text
        del self._names

    def pickled(self) -> bytes:
        _AnySystemPickler(buffer := io.BytesIO()).dump(self)
        return buffer.getvalue()

    def compiled(self, scratch: str) -> CompiledModel:
        """Its files stay in `scratch` for as long as it lives, since a fit compiles it again."""
        folder = Path(tempfile.mkdtemp(prefix="analogsim-", dir=scratch)).absolute()
        for name, content in self._contents.items():
            if isinstance(content, bytes):
                Path(folder, name).write_bytes(content)
            else:
                write_document(content, Source(folder / name), folder / name)
        compiled = CompiledModel(self._reading_from(folder))
        weakref.finalize(compiled, shutil.rmtree, folder, ignore_errors=True)
        return compiled

    def _reading_from(self, folder: Path) -> Model:
        if model := self._model:
            moved = {
                name: model.variables[name].with_values(file=str(folder / file))
                for name, file in self._files.items()
            }
            return replace(model, variables={**model.variables, **moved})
        source = _Moved(Path(self._path) if self._path else None, self._text, folder)
        return Patch(self._document, source).model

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
