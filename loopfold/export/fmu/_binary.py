"""Compiling an FMU's sources for this machine, against the standard's headers that come with FMPy."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

from loopfold._errors import LoopfoldError, warn

_COMPILERS = ("cc", "gcc", "clang", "cl")
_SECONDS_TO_COMPILE = 600

_CHARACTERS_WORTH_OPTIMISING = 1_000_000
"""An optimising compiler can take minutes over a step function much longer than this."""

UNPREFIXED = "FMI2_OVERRIDE_FUNCTION_PREFIX"
"""A shared library must export the standard's functions under their plain names."""


class Toolkit(NamedTuple):
    headers: Path
    platform: str
    extension: str

    @classmethod
    def of_fmpy(cls) -> Self:
        try:
            import fmpy
        except ImportError:
            raise LoopfoldError(
                "an FMU needs the headers of the FMI standard, which come with FMPy. "
                'Install it with: pip install "loopfold[fmu]"'
            ) from None
        except Exception as error:  # it refuses a processor that it does not know
            raise LoopfoldError(f"an FMU needs FMPy, which fails here: {error}. Export C instead.") from None
        # FMI 2.0.5, section 2.3, keeps names such as linux64 for x86, and gives others FMI 3.0's tuples.
        platform = fmpy.platform if fmpy.architecture.startswith("x86") else fmpy.platform_tuple
        return cls(Path(fmpy.__file__).parent / "c-code", platform, fmpy.sharedLibraryExtension)


def compiled(sources: Mapping[str, str], name: str, toolkit: Toolkit) -> bytes | None:
    """The shared library; or None, with a warning that says why."""
    compiler = _compiler()
    if compiler:
        library, obstacle = _build(compiler, sources, name + toolkit.extension, toolkit.headers)
    else:
        library, obstacle = None, "no C compiler was found"
    if library is None:
        warn(
            f"the FMU holds sources and no binary, because {obstacle}. Let the importing tool compile it, "
            "or name a compiler in the environment variable CC and export again."
        )
    return library


def _compiler() -> list[str]:
    chosen = os.environ.get("CC", "").strip()
    if found := shutil.which(chosen) if chosen else next(filter(None, map(shutil.which, _COMPILERS)), None):
        return [str(Path(found).absolute())]
    try:
        return shlex.split(chosen, posix=os.name == "posix")
    except ValueError:
        return [chosen]


def _build(
    compiler: list[str], sources: Mapping[str, str], library: str, headers: Path
) -> tuple[bytes | None, str]:
    units = [file for file in sources if file.endswith(".c")]
    optimise = sum(map(len, sources.values())) < _CHARACTERS_WORTH_OPTIMISING
    if Path(compiler[0]).stem.lower() in ("cl", "clang-cl"):
        options = ["/nologo", "/LD", "/utf-8", "/O2" if optimise else "/Od", *units, f"/Fe{library}"]
    else:
        # A fused multiply-add would round otherwise than the simulator does.
        options = ["-std=c99", "-ffp-contract=off", "-O2" if optimise else "-O0", "-shared"]
        options += ["-fPIC", "-fvisibility=hidden"] * (os.name == "posix") + [*units, "-o", library, "-lm"]
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, encoding="utf-8")
        command = [*compiler, f"-I{headers}", f"-D{UNPREFIXED}", *options]
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                capture_output=True,
                stdin=subprocess.DEVNULL,
                timeout=_SECONDS_TO_COMPILE,
            )
        except subprocess.TimeoutExpired:
            return None, f"{compiler[0]} did not finish in {_SECONDS_TO_COMPILE} s"
        except OSError as error:
            return None, f"{compiler[0]} could not be run ({error.strerror})"
        if done.returncode or not Path(folder, library).is_file():
            complaint = " ".join((done.stderr or done.stdout).decode(errors="replace").split())
            return None, f"{compiler[0]} failed ({complaint[:300] or 'with no message'})"
        return Path(folder, library).read_bytes(), ""
