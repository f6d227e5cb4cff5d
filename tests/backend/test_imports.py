"""What importing fdpkit loads, and which part of it may import which."""

import ast
import subprocess
import sys
from pathlib import Path

import fdpkit as fk
import pytest

PACKAGE = Path(fk.__file__).parent
# Each may import those after it, and any may import the private modules, such as _core.
LAYERS = ["__main__", "cli", "plot", "compat", "planning", "theory", "procedures", "methods"]
OPTIONAL = ["dask", "matplotlib", "openpyxl", "pandas", "polars", "pyarrow", "tqdm", "xarray"]


def run(code):
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return done.stdout.decode()


def depth(name):
    """The place in LAYERS of a top-level module, or of a name that fdpkit exports."""
    if name in fk.__all__:
        name = getattr(fk, name).__module__.split(".")[1]
    return len(LAYERS) if name.startswith("_") and name not in LAYERS else LAYERS.index(name)


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def upward_imports(module, source):
    """The imports of a module, given as the parts of its name, that run the wrong way."""
    # A bare `import fdpkit` reaches everything that it exports.
    return [
        ".".join(name)
        for name in imported_names(source, module[:-1])
        if name[0] == "fdpkit" and depth(name[1] if name[1:] else "plot") < depth(module[1])
    ]


def test_imports_run_one_way():
    paths = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    assert len(paths) > len(LAYERS)
    for path in paths:
        module = ["fdpkit", *path.relative_to(PACKAGE).with_suffix("").parts]
        assert upward_imports(module, path.read_text("utf-8")) == [], path


@pytest.mark.parametrize(
    "source",
    [
        "import fdpkit",
        "import fdpkit.theory.models",
        "from fdpkit import plot",
        "from fdpkit import simulate",
        "def f():\n    from ..planning import limit",
    ],
)
def test_an_upward_import_is_noticed(source):
    assert upward_imports(["fdpkit", "procedures", "calls"], source)


def test_importing_is_silent_and_loads_only_numpy():
    code = """
import sys, threading, numpy
before = set(sys.modules)
from fdpkit import *
from fdpkit import compat
step_up([0.01, None, 0.9], method="storey"), adjust(numpy.ones(3)), compat.fdrcorrection([0.1])
loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
assert loaded - sys.stdlib_module_names <= {"fdpkit", "numpy"}, loaded
assert threading.active_count() == 1
"""
    assert run(code) == ""


def test_the_optional_packages_may_be_absent():
    code = f"""
import sys
sys.modules.update(dict.fromkeys({[*OPTIONAL, "statsmodels"]}))
import inspect, numpy, fdpkit
inspect.getmembers(fdpkit)
p = numpy.ma.masked_invalid([0.01, numpy.nan, 0.04])
print(fdpkit.adjust(p).tolist(), fdpkit.compat.fdrcorrection([0.01, 0.5])[1].tolist())
"""
    assert run(code).strip() == "[0.02, None, 0.04] [0.02, 0.5]"


def test_a_build_finds_the_headers_without_loading_numpy():
    code = "import sys, fdpkit; fdpkit.get_include(); print('numpy' in sys.modules)"
    assert run(code).strip() == "False"


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="stepup"):
        _ = fk.stepup
