"""Finding the files that a table names."""

import os
import unicodedata
from collections import defaultdict
from pathlib import Path, PureWindowsPath

from hashengine.errors import HashEngineError


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class FileFinder:
    """Finds files under a folder as Windows would: in any letter case, by either slash."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, list[str]]] = {}
        self.relocated = 0  # absolute paths of another machine that were found under the folder

    def find(self, text: str) -> Path:
        """The file that `text` names, or where it would be if there is none."""
        try:
            os.fsencode(text)
        except UnicodeEncodeError:  # an ASCII locale, on a disk whose names are UTF-8 all the same
            text = os.fsdecode(text.encode())
        literal = Path(os.path.abspath(self._folder / text))
        if os.path.lexists(literal):
            return literal
        path = PureWindowsPath(text)
        parts = path.parts[1:] if path.anchor else path.parts
        if not path.anchor:
            return self._descend(self._folder, parts) or self._folder.joinpath(*parts)
        for start in range(len(parts)):
            if found := self._descend(self._folder, parts[start:]):
                self.relocated += 1
                return found
        return Path(text)

    def _descend(self, folder: Path, parts: tuple[str, ...]) -> Path | None:
        for part in parts:
            names = [part] if os.path.lexists(folder / part) else self._like(folder, part)
            if len(names) > 1:
                raise HashEngineError(f"{part!r} could be any of {', '.join(names)} in {folder}")
            if not names:
                return None
            folder /= names[0]
        return Path(os.path.abspath(folder))

    def _like(self, folder: Path, name: str) -> list[str]:
        if folder not in self._listings:
            listing = self._listings[folder] = defaultdict(list)
            if os.path.isdir(folder) and os.access(folder, os.R_OK):
                for entry in sorted(os.listdir(folder)):
                    listing[_folded(entry)].append(entry)
        return self._listings[folder].get(_folded(name), [])
