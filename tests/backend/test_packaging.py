"""What an installed fdpkit holds."""

import re
from importlib import metadata, resources
from pathlib import Path

import fdpkit as fk
import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
installed = pytest.mark.skipif(
    not any(metadata.distributions(name="fdpkit")), reason="fdpkit is not installed"
)


def headers(folder):
    return {path.relative_to(folder) for path in Path(folder).rglob("*.hpp")}


@installed
def test_every_header_is_shipped():
    assert Path("fdpkit/fdpkit.hpp") in headers(fk.get_include())
    assert headers(fk.get_include()) == headers(CHECKOUT / "cpp/include")


@installed
def test_the_cmake_package_can_be_moved():
    folder = Path(fk.get_cmake_dir())
    assert (folder / "fdpkitConfig.cmake").is_file()
    targets = (folder / "fdpkitTargets.cmake").read_text()
    assert (
        re.search('INTERFACE_INCLUDE_DIRECTORIES "(.*)"', targets)[1] == "${_IMPORT_PREFIX}/include"
    )


@installed
def test_scikit_build_core_is_told_the_root():
    (entry,) = metadata.entry_points(group="cmake.root", name="fdpkit")
    assert (resources.files(entry.load()) / "share/cmake/fdpkit/fdpkitConfig.cmake").is_file()


def test_the_types_are_shipped():
    assert {"py.typed", "_core.pyi"} <= {path.name for path in resources.files(fk).iterdir()}


def test_the_versions_agree():
    assert f'\nversion = "{fk.__version__}"\n' in (CHECKOUT / "pyproject.toml").read_text("utf-8")
    assert f"project(fdpkit VERSION {fk.__version__} " in (CHECKOUT / "CMakeLists.txt").read_text()
