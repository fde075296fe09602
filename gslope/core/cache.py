"""The command's store of compiled programs. The library itself keeps none, and changes no JAX setting."""

import contextlib
import hashlib
import os
import platform
import re
import sys
import warnings
from pathlib import Path

import jax

_MOST_BYTES = 500 * 2**20


def cache_folder() -> Path:
    """One for each kind of processor, since a home folder may serve many and their machine code differs."""
    if "GSLOPE_CACHE" in os.environ:
        root = Path(os.environ["GSLOPE_CACHE"])
    else:
        usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "gslope"
    details = Path("/proc/cpuinfo")
    features = re.search(r"(?m)^(flags|Features).*", details.read_text()) if details.exists() else None
    return root / hashlib.sha256((features[0] if features else platform.processor()).encode()).hexdigest()[:12]


def keep_compilations() -> None:
    """Turn JAX's persistent cache on, if its folder can be written. Without it the command is only slower."""
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        entries = sorted(((entry.stat(), entry) for entry in folder.glob("*-cache")), key=lambda e: -e[0].st_mtime)
        total = 0
        for facts, entry in entries:
            if (total := total + facts.st_size) > _MOST_BYTES:
                entry.unlink()
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
