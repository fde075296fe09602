"""A folder of output, in which a file is replaced only if it is byte for byte what gslope wrote."""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gslope.core.errors import InputError
from gslope.core.files import prepare_folder, read_bytes, write_atomically

_NAME = re.compile(r"[a-z0-9_-]+\.(?:csv|png|vtk|vtu|dxf|html|json|txt)")  # whatever a manifest has come to say
_MOST_BYTES = 2**24


class Outputs:
    """Making one proves that the folder can be written, and that nothing of the user's is in the way.

    Args:
        manifest: The name of the file that lists what was written, with the digest of each.
        fixed: The names that cannot give way to another file. Any other takes a number.
        sources: Files that the run reads, which are never touched.
        unproven: Files that gslope wrote with no digest. They may have been edited, so they are renamed.
    """

    def __init__(
        self,
        folder: Path,
        manifest: str,
        fixed: Collection[str],
        sources: Collection[Path] = (),
        unproven: Collection[str] = (),
    ) -> None:
        prepare_folder(folder)
        self.folder, self.manifest, self.fixed = folder, folder / manifest, fixed
        listed = self._listed()

        def is_free(name: str) -> bool:
            path = folder / name
            read = any(each.exists() and path.exists() and path.samefile(each) for each in sources)
            return path.is_file() and not path.is_symlink() and not read

        self.digests = {
            name: known for name, known in listed.items() if is_free(name) and _digest(folder / name) in known
        }
        self.unproven = [name for name in {*listed, *unproven} if not listed.get(name) and is_free(name)]
        if taken := [
            name for name in fixed if os.path.lexists(folder / name) and name not in (*self.digests, *self.unproven)
        ]:
            raise InputError(
                f"{folder} holds {' and '.join(taken)}, which a report would replace, and is not as gslope left it; "
                "choose another folder"
            )

    def _listed(self) -> dict[str, list[str]]:
        try:
            found = json.loads(read_bytes(self.manifest, _MOST_BYTES))
        except (ValueError, RecursionError):
            return {}
        entries: Any = (
            found.items()
            if isinstance(found, dict)
            else ((name, []) for name in found)
            if isinstance(found, list)
            else ()
        )
        return {name: known for name, known in entries if _NAME.fullmatch(str(name)) and isinstance(known, list)}

    def clear(self, but: str = "") -> None:
        """Remove what an earlier run wrote, so that none of it can pass for this one's."""
        try:
            for path in (self.folder / name for name in self.unproven):
                path.rename(self._unused(f"{path.stem}-earlier", path.suffix))
            for name in self.digests.keys() - {but}:
                (self.folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot clear {error.filename}: {error.strerror}") from None
        self.digests = {name: known for name, known in self.digests.items() if name == but}

    def write(self, stem: str, suffix: str, content: str | bytes) -> str:
        """Give the name that the file took."""
        base = re.sub(r"[^a-z0-9_]+", "-", stem.lower()).strip("-")[:80] or "file"
        path = self.folder / (base + suffix) if base + suffix in self.fixed else self._unused(base, suffix)
        data = content.encode() if isinstance(content, str) else content
        # Until the file is replaced, either content is ours.
        self.digests[path.name] = [*self.digests.get(path.name, [])[-2:], hashlib.sha256(data).hexdigest()]
        write_atomically(self.manifest, json.dumps(self.digests))
        write_atomically(path, data)
        return path.name

    def _unused(self, base: str, suffix: str) -> Path:
        paths = (self.folder / f"{base}{f'-{i}' * (i > 1)}{suffix}" for i in itertools.count(1))
        return next(path for path in paths if not os.path.lexists(path))


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
