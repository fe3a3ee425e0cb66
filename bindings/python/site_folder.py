"""Prints the folder in which this Python looks for the packages of an installation prefix."""
import site
import sys
import sysconfig
from pathlib import Path


def site_folder(prefix: Path) -> Path:
    for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        # Debian searches /usr/local/lib first, which lies under /usr but is not that prefix's.
        if folder.parent.parent.parent == prefix:
            return folder
    return Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(prefix)}))


if __name__ == "__main__":
    print(site_folder(Path(sys.argv[1])))
