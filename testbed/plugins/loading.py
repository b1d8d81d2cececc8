"""From a reference to its code, here and in a worker."""

import hashlib
import inspect
import linecache
import sys
import sysconfig
import tokenize
import traceback
import types
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from importlib.metadata import entry_points
from io import BytesIO
from pathlib import Path
from typing import Any

import cloudpickle

from testbed.campaign.references import ENTRY_POINTS, FROM_ENTRY_POINT, is_file, name_of, place_of
from testbed.campaign.spelling import nearest
from testbed.errors import InputError, OtfsError

MOST_SOURCE_BYTES = 2**20
_OURS = tuple(Path(__file__).parents[2] / name for name in ("testbed", "dsp", "captures", "calibration"))
_loaded: dict[tuple[str, str], Any] = {}  # in a worker, by reference and hash


class PluginError(OtfsError):
    """A plug-in raised an exception, or returned something that cannot be right (exit status 1)."""


@dataclass(frozen=True)
class Code:
    """A plug-in as it was when the command began. A worker needs nothing else, unless it is in a package."""

    kind: str
    reference: str
    sha256: str
    source: str = field(compare=False, repr=False)
    pickled: bytes | None = field(default=None, compare=False, repr=False)  # of an object that was given itself
    here: Any = field(default=None, compare=False, repr=False)  # the object, in the process that loaded it

    def __reduce__(self) -> tuple[Any, ...]:
        return Code, (self.kind, self.reference, self.sha256, self.source, self.pickled)

    @property
    def title(self) -> str:
        return _title(self.kind, self.reference)

    @property
    def object(self) -> Any:
        if self.here is not None:
            return self.here
        key = (self.reference, self.sha256)
        if key not in _loaded:
            with blamed(self.title, "could not be loaded in a worker"):
                _loaded[key] = _usable(self.kind, self.title, self._rebuilt())
        return _loaded[key]

    def _rebuilt(self) -> Any:
        if self.pickled is not None:
            if not self.pickled:
                raise PluginError(f"{self.title} cannot be pickled, so no worker can have it. Give workers=1.")
            return cloudpickle.loads(self.pickled)
        module = _executed(self.reference, self.source)[0] if is_file(self.reference) else None
        return _found(self.title, self.reference, module)


def load(kind: str, reference: str, given: Any = None) -> Code:
    """Run the plug-in's module. `given` is the object itself, where the reference only stands for one."""
    title, pickled, helpers = _title(kind, reference), None, list[bytes]()
    with blamed(title, "could not be loaded"):
        if given is not None:
            found, source, pickled = given, _source_of(given), _pickled(given)
            helpers = [pickled or uuid.uuid4().bytes]
        elif is_file(reference):
            source = _read(title, Path(place_of(reference)))
            module, helpers = _executed(reference, source)
            found = _found(title, reference, module)
        else:
            found = _found(title, reference, None)
            source = _source_of(inspect.getmodule(found) or found)
        sha256 = hashlib.sha256(b"".join([source.encode(), *helpers])).hexdigest()
        return Code(kind, reference, sha256, source, pickled, _usable(kind, title, found))


@contextmanager
def blamed(title: str, what: str = "failed") -> Iterator[None]:
    """Turn an exception into a message that names the plug-in, with the traceback of its own code."""
    try:
        with redirect_stdout(sys.stderr):  # What it prints must not get into a command's JSON.
            yield
    except (OtfsError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not _is_ours(frame.filename)]
        heading = ["Traceback (most recent call last):\n", *traceback.format_list(own)] if own else []
        text = "".join([*heading, *traceback.format_exception_only(error)])
        raise PluginError(f"{title} {what}.\n{text.rstrip()}") from error


def _is_ours(file: str) -> bool:
    return file.startswith("<frozen") or file.endswith("contextlib.py") or any(map(Path(file).is_relative_to, _OURS))


def _title(kind: str, reference: str) -> str:
    place = place_of(reference)
    return f"The {kind} {name_of(reference) if place.startswith('<') else reference}"


def _read(title: str, file: Path) -> str:
    try:
        with file.open("rb") as opened:
            data = opened.read(MOST_SOURCE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{title} cannot be read: {error.strerror}.") from None
    if len(data) > MOST_SOURCE_BYTES:
        raise InputError(f"{title} is in a file of over {MOST_SOURCE_BYTES:,} bytes. Keep data in a file of its own.")
    try:
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = data.decode("utf-16" if wide else tokenize.detect_encoding(BytesIO(data).readline)[0])
    except (SyntaxError, UnicodeError):
        raise InputError(f"{title} is in a file whose encoding is not known. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _executed(reference: str, source: str) -> tuple[types.ModuleType, list[bytes]]:
    """The file's module, and the text of the modules beside it that it imported."""
    file = Path(place_of(reference))
    module = types.ModuleType(f"otfs_plugin_{hashlib.sha256(f'{file}{source}'.encode()).hexdigest()[:16]}")
    module.__file__ = str(file)
    linecache.cache[str(file)] = (len(source), None, source.splitlines(keepends=True), str(file))
    invalidate_caches()
    sys.path.insert(0, folder := str(file.parent))
    before, sys.modules[module.__name__] = set(sys.modules) | {module.__name__}, module
    # Python's cached bytecode misses an edit within the same second, so the modules beside the file get none.
    writes, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(file), "exec", dont_inherit=True), module.__dict__)
    finally:
        sys.dont_write_bytecode = writes
        sys.path.remove(folder)
        sys.path += [folder] * (folder not in sys.path)  # for imports inside its functions
        beside = {name: own for name in sorted(sys.modules) if (own := _file_beside(name, file.parent))}
        for name in beside.keys() - before:  # So that the next command in this process reads them anew.
            del sys.modules[name]
    return module, [own.read_bytes() for name, own in beside.items() if name.partition(".")[0] in source]


def _file_beside(name: str, folder: Path) -> Path | None:
    file = vars(sys.modules[name]).get("__file__") if isinstance(sys.modules[name], types.ModuleType) else None
    if not (isinstance(file, str) and file.startswith(str(folder / name.partition(".")[0]))) or _is_ours(file):
        return None
    return Path(file) if Path(file).is_file() else None


def _found(title: str, reference: str, module: types.ModuleType | None) -> Any:
    place, name = place_of(reference), name_of(reference)
    if place == FROM_ENTRY_POINT:
        for entry in entry_points(group=ENTRY_POINTS, name=name):
            return entry.load()
        raise InputError(f'{title} is no entry point of the group "{ENTRY_POINTS}" here. Install its package.')
    try:
        module = module or import_module(place)
    except ModuleNotFoundError as error:
        if not f"{place}.".startswith(f"{error.name}."):
            raise
        raise InputError(f'{title} is in no installed package. For a file, write "{place}.py:{name}".') from None
    if not hasattr(module, name):
        close = nearest(name, [each for each, value in vars(module).items() if callable(value)], 0)
        raise InputError(f"{title} does not exist: {place} has no {name}." + f" The nearest is {close}." * bool(close))
    return getattr(module, name)


def _usable(kind: str, title: str, found: Any) -> Any:
    """A class is made into an object."""
    found = found() if isinstance(found, type) else found
    if kind == "precoder" and not all(callable(getattr(found, name, None)) for name in ("spread", "despread")):
        raise InputError(f"{title} must be a class or an object with the methods spread and despread.")
    if kind in ("detector", "estimator") and not callable(found):
        raise InputError(f"{title} must be a function, and its type is {type(found).__name__}.")
    return found


def _source_of(thing: Any) -> str:
    for each in (getattr(thing, "func", thing), type(thing)):
        with suppress(OSError, TypeError):
            return inspect.getsource(each)[:MOST_SOURCE_BYTES]
    return ""


def _pickled(thing: Any) -> bytes:
    """With its code and all that it uses, unless that is in an installed package. Empty if it cannot be pickled."""
    module = inspect.getmodule(getattr(thing, "func", thing))
    file = getattr(module, "__file__", None) or ""
    installed = _is_ours(file) or file.startswith(tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib")))
    by_value = (
        module is not None and not installed and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(thing)
    except Exception:
        return b""
    finally:
        if by_value:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)
