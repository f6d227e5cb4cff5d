// What every binding file needs.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <fdpkit/support/team.hpp>

namespace fdpkit::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

// Calls kernel(team) without the GIL, on a team that answers Ctrl-C.
template <class Kernel>
auto without_gil(std::size_t workers, Kernel&& kernel) {
  const py::gil_scoped_release released;
  detail::Team team(workers, [] {
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  });
  return kernel(team);
}

void register_curves(py::module_& module);
void register_procedures(py::module_& module);
void register_chunks(py::module_& module);
void register_law(py::module_& module);
void register_planning(py::module_& module);

}  // namespace fdpkit::bindings
