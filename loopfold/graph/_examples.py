"""The diagrams that ship with Loopfold."""

from pathlib import Path

from loopfold._errors import LoopfoldError
from loopfold._files import StrPath, write_files
from loopfold.graph._json import read_json

_PACKAGE = Path(__file__).parent.parent


def examples(folder: StrPath | None = None) -> dict[str, str]:
    """Each shipped diagram's description, by file name. With `folder`, copy them and their data there.

    >>> "ibc_cbc.json" in lf.examples()
    True
    """
    # The wheel holds them inside the package, and a checkout beside it.
    shipped = _PACKAGE / "diagrams" if (_PACKAGE / "diagrams").is_dir() else _PACKAGE.parent / "diagrams"
    if folder is not None:
        files = (path for path in sorted(shipped.rglob("*.*")) if path.is_file() and path.suffix != ".pyc")
        copies = {Path(folder) / path.relative_to(shipped): path.read_bytes() for path in files}
        for target, content in copies.items():
            if target.is_file() and target.read_bytes() != content:
                raise LoopfoldError(
                    f"{target}: this file differs from the example of that name, and would be lost. "
                    "Move it, or choose another folder."
                )
        write_files({target: content for target, content in copies.items() if not target.is_file()})
    return {path.name: read_json(path).get("description", "") for path in sorted(shipped.glob("*.json"))}
