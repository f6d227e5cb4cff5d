"""When a result is exact, and what happens when it cannot be."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from fdpkit import _core
from fdpkit._checks import worker_count
from fdpkit._types import FloatArray
from fdpkit.methods import Method
from fdpkit.theory.models import DiracUniform
from fdpkit.theory.study import Study

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Engine = Literal["auto", "exact", "monte-carlo"]
Result = TypeVar("Result")


def try_exact(
    engine: Engine, study: Study, kernel: Callable[[_core.Population, _core.Test], Result]
) -> Result | None:
    """What the exact kernel returns, or None if the study is to be simulated."""
    if engine not in ("auto", "exact", "monte-carlo"):
        raise ValueError(f"engine must be 'auto', 'exact' or 'monte-carlo', not {engine!r}")
    if engine == "monte-carlo":
        return None
    try:
        return kernel(*_kernel_arguments(study))
    except _core.Unaffordable as cause:
        if engine == "auto":
            return None
        raise ValueError(
            f"no exact result for {study}: {cause}. Use engine='monte-carlo' to simulate it"
        ) from None


def dirac_fdr(
    m: int, m0: ArrayLike, alpha: float, method: Method | str, workers: int | None = None
) -> FloatArray:
    """The exact FDR under DU(m, m − m0), for each m0."""
    study = Study.checked(DiracUniform(m, 0), alpha, method)
    nulls = np.asarray(m0, dtype=np.int64)
    if not np.all((nulls >= 0) & (nulls <= m)):
        raise ValueError(f"m0 must lie in [0, {m}]")
    _, test = _kernel_arguments(study)
    return _core.dirac_fdr(study.model.m, nulls, test, worker_count(workers))


def _kernel_arguments(study: Study) -> tuple[_core.Population, _core.Test]:
    population, test = study.model._population(), study.test()
    if not isinstance(population, _core.Population):
        raise _core.Unaffordable("the alternatives are known only through their draws")
    if test is None:
        raise _core.Unaffordable("the method lies outside the theory of the exact formulas")
    return population, test
