// A Python extension that goes from z-scores to discoveries without leaving C++.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include <fdpkit/fdpkit.hpp>

namespace py = pybind11;
using Scores = py::array_t<double, py::array::c_style | py::array::forcecast>;

// pybind11 turns the std::invalid_argument for a bad alpha into a ValueError.
py::array_t<bool> discoveries(const Scores& z, double alpha) {
  py::array_t<bool> found(std::vector<py::ssize_t>(z.shape(), z.shape() + z.ndim()));
  std::vector<double> p(z.data(), z.data() + z.size());
  bool* const out = found.mutable_data();
  {
    const py::gil_scoped_release released;
    for (double& value : p) value = std::erfc(std::abs(value) / std::sqrt(2.0));
    const auto result = fdpkit::step_up(p.data(), p.size(), alpha, fdpkit::Storey{0.5});
    std::copy(result.reject.begin(), result.reject.end(), out);
  }
  return found;
}

PYBIND11_MODULE(zscreen, module) {
  module.def("discoveries", &discoveries, py::arg("z"), py::arg("alpha") = 0.05,
             "Which two-sided z-tests Storey's procedure rejects.");
}
