"""orbcat's internal packages have common names, which a user's own modules may have too."""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

ROOT = Path(__file__).parent.parent  # they are installed beside this package


def _shadow(name: str) -> Path | None:
    """The user's file or folder that `import name` would give. It is found without being run."""
    if (module := sys.modules.get(name)) is not None:
        found = getattr(module, "__file__", None)
    else:
        spec = find_spec(name)
        found = spec.origin if spec else None
    if found is None or Path(found).resolve() == (ROOT / name / "__init__.py").resolve():
        return None
    return Path(found)


def _load_own(name: str) -> None:
    spec = PathFinder.find_spec(name, [str(ROOT)])
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)


def claim_packages() -> None:
    """For the command, whose process has no use for a user's modules: orbcat's own come first."""
    for name in ("catalog", "web", "workers"):
        if _shadow(name):
            _load_own(name)


def require_catalog() -> None:
    """For a user's program. Taking the name would break its own `import catalog`, so refuse."""
    shadow = _shadow("catalog")
    if shadow is None:
        return
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if script and "catalog" not in sys.modules and Path(script).resolve() == shadow.resolve():
        _load_own("catalog")  # the program itself has that name, and runs as __main__
        return
    raise ImportError(
        f"{shadow} hides the package `catalog`, which is part of orbcat. Give it another name.",
        name="catalog",
    )
