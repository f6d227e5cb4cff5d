"""Every example of the manual and of the docstrings runs, and the manual's links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import fdpkit as fk
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(fk.__path__, "fdpkit.")]
EXTRAS = {"dask", "distributed", "matplotlib", "pandas", "polars", "pyarrow", "statsmodels"}
EXTRAS |= {"openpyxl", "tqdm", "xarray", "zarr"}

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def skip_without_extra(error):
    missing = error if isinstance(error, ModuleNotFoundError) else error.__cause__
    if getattr(missing, "name", None) in EXTRAS:
        pytest.skip(f"needs {missing.name}")
    raise error


@pages
def test_examples_of_the_manual_run(page):
    """The blocks of a page share their names. One with prompts must print what it shows."""
    names = {"__name__": "example"}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        try:
            if block.startswith(">>>"):
                test = doctest.DocTestParser().get_doctest(block, names, page.name, None, None)
                doctest.DebugRunner().run(test, clear_globs=False)
                names = test.globs
            else:
                exec(compile(block, page.name, "exec"), names)
        except doctest.DocTestFailure as failure:
            pytest.fail(f"{failure.example.source}printed {failure.got}not {failure.example.want}")
        except ImportError as error:
            skip_without_extra(error)


@pages
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in fk.__all__ if not re.search(rf"\b{name}\(", text)] == []


def test_examples_of_the_docstrings_print_what_they_show():
    attempted = 0
    for name in MODULES:
        try:
            module = importlib.import_module(name)
        except ImportError as error:
            skip_without_extra(error)
        results = doctest.testmod(module, extraglobs={"fk": fk})
        assert results.failed == 0, name
        attempted += results.attempted
    assert attempted >= len(fk.__all__)


@pytest.fixture
def quickstart():
    return runpy.run_path(str(ROOT / "examples" / "quickstart.py"))


def test_quickstart_finds_the_published_discoveries(quickstart, capsys):
    quickstart["show_study"](quickstart["PUBLISHED"])
    quickstart["show_speed"](1000)
    printed = capsys.readouterr().out
    assert "BH:     4 discoveries" in printed
    assert len(set(re.findall(r"ms, (\d+) discoveries", printed))) == 1


@pytest.mark.parametrize(
    "text", ["0.5\n1e-3\n", "pvalue\r\n0.5\r\n.001\r\n", "id\tp\na\t.5\nb\t1e-3"]
)
def test_quickstart_reads_lists_and_tables(quickstart, text):
    Path("p.txt").write_text(text)
    assert quickstart["read_p_values"]("p.txt") == [0.5, 0.001]


def test_quickstart_on_real_data(quickstart, reference_data, capsys):
    path = reference_data / "vectors" / "hedenfalk.csv"
    quickstart["show_study"](quickstart["read_p_values"](path))
    assert re.search(r"BH: +94 disc.*Storey: 159 disc", capsys.readouterr().out, re.S)
