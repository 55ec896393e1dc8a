"""The decorators for numba kernels, and where their machine code is kept.

numba's own cache watches only the file that defines a kernel, so it serves stale code when a kernel that is
called from another file changes. Here the folder is named by the content, and the path within the package,
of a kernel's module and of every module of ours that it imports. Two installs of one release therefore also
share their compiled code.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache, UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from statecast.compiling import cache_directory

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INNER = {"_nrt": False, "no_cpython_wrapper": True, "fastmath": {"contract"}}
_PACKAGE = Path(__file__).parent
_OUR_IMPORT = re.compile(r"^from statecast((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on first use and keep the result on disk. `options` go to `numba.njit`.

    Kernels release the GIL, so that a pool process can notice its parent's death while one runs. Division by
    zero gives infinity or NaN, which the caller reports with its cause. `fastmath` is always set, as a
    kernel without it would take that of whichever caller was compiled first.
    """
    if function is None:
        return lambda later: cast(Any, kernel)(later, **options)
    options = {"nogil": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True, **options}
    if options.get("no_cpython_wrapper"):
        options["pipeline_class"] = _InnerCompiler
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _Caches(function)  # As `cache=True` does, but that ignores a folder it cannot write.
    return dispatcher


def inner(function: _Function) -> _Function:
    """For a kernel that only other kernels call, and that allocates nothing.

    It gets no entry from Python, which for arguments as large as a model's is most of the time spent
    compiling, and it counts no references, which makes a view of an array's row free.
    """
    return kernel(**_INNER)(function)


def inlined(function: _Function) -> _Function:
    """For an inner kernel that does less work, on a small model, than passing its arguments would."""
    return kernel(**_INNER, forceinline=True)(function)


def without_dispatch(function: _Function) -> _Function:
    """A compiled kernel's only version, for arguments of the types that it has already been called with.

    Working out the types of a model's arrays takes longer than filtering a small one.
    """
    # An OrderedDict's own `values` hashes each key, and numba's types are slow to hash.
    versions = list(dict.values(getattr(function, "overloads", {})))
    return versions[0].entry_point if len(versions) == 1 else function


class _InnerLibrary(JITCodeLibrary):
    """Callers compile their own copy of an inner kernel, so its own machine code would never run."""

    def _optimize_final_module(self) -> None:
        """Once is enough, in the kernel that Python calls."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Sets that copy aside.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM emits nothing for these.
        super()._finalize_final_module()


class _InnerCompiler(Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _UserLocator(UserProvidedCacheLocator):
    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        return cls(py_func, py_file)

    def folder(self) -> Path:
        return cache_directory()

    def get_cache_path(self) -> str:
        source = Path(self._py_file)
        return str(self.folder() / "kernels" / f"{source.stem}-{_fingerprint(source)}")


class _InstallationLocator(_UserLocator):
    def folder(self) -> Path:
        return Path(sys.prefix, "share", "statecast")


class _Entry(CompileResultCacheImpl):
    """numba keeps LLVM's form of a kernel beside the machine code, and reads it back for its list of names.

    That is half the time of loading. Here the names are kept too, and it is read only to compile a caller.
    """

    def reduce(self, cres: Any) -> Any:
        module = cres.library._get_module_for_linking()
        defined = {
            each.name for each in (*module.functions, *module.global_variables) if not each.is_declaration
        }
        return defined, super().reduce(cres)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        defined, ((name, kind, (code, bitcode)), *rest) = payload
        target_context.codegen()._engine._defined_symbols |= defined
        nothing = binding.parse_assembly("").as_bitcode()
        cres = super().rebuild(target_context, ((name, kind, (code, nothing)), *rest))
        cres.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
        return cres


class _Cache(FunctionCache):
    _impl_class = _Entry


class _Caches(NullCache):
    """The user's folder, and then the installation's, which is where a container image has its kernels.

    Code is loaded from either, and saved in the first that can be written. With none, it is only slower.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, in case the files change before the kernel is first called.
        with suppress(OSError):
            _fingerprint(Path(function.__code__.co_filename))

    @cached_property
    def _caches(self) -> list[FunctionCache]:
        caches, others = [], numba.config.CACHE_LOCATOR_CLASSES
        for locator in (_UserLocator, _InstallationLocator):
            numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{locator.__name__}"
            with suppress(OSError, RuntimeError):  # There is no source file, or the user has no home.
                caches.append(_Cache(self._function))
        numba.config.CACHE_LOCATOR_CLASSES = others
        return caches

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's `load_overload` first imports the whole compiler. Machine code needs only the runtime.
        rtsys.initialize(target_context)
        for kept in self._caches:
            with suppress(OSError):
                if (code := kept._load_overload(sig, target_context)) is not None:
                    return code
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        for kept in self._caches:
            with suppress(OSError):
                kept.save_overload(sig, cres)
                return


@cache
def _fingerprint(source: Path) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.implementation.cache_tag}".encode())
    found, waiting = {source}, [source]
    while waiting:
        path = waiting.pop()
        stat = path.stat()
        text, imported = _read(path, stat.st_mtime_ns, stat.st_size)
        # Cached code names its module, so a file that has moved must not find the old entry.
        digest.update(f"{os.path.relpath(path, _PACKAGE)}\n{text}".encode())
        fresh = sorted(imported - found)
        found.update(fresh)
        waiting.extend(fresh)
    return digest.hexdigest()[:16]


@cache
def _read(path: Path, *_version: int) -> tuple[str, set[Path]]:
    """A module's text, and the files of ours that it imports."""
    text = path.read_text("utf-8")
    candidates = set()
    for dotted, names in _OUR_IMPORT.findall(text):
        module = _PACKAGE.joinpath(*dotted.split("."))
        candidates.add(module.with_suffix(".py"))
        candidates.update(module / f"{name}.py" for name in re.findall(r"\w+", names))
    return text, {file for file in candidates if file.is_file()}
