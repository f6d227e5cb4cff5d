#include <fdpkit/procedures/curve.hpp>

#include "common.hpp"

namespace fdpkit::bindings {

using detail::Count;
using detail::CriticalValues;
using detail::Curve;

void register_curves(py::module_& module) {
  using namespace py::literals;

  py::class_<Curve>(module, "Curve")
      .def(py::init<double, double, double, double, bool, Count>(), "total"_a, "slope"_a = 0.0,
           "factor"_a = 1.0, "cap"_a = 1.0, "odds"_a = false, "last_rank"_a = Curve{}.last_rank)
      .def_readonly("total", &Curve::total)
      .def_readonly("slope", &Curve::slope)
      .def_readonly("factor", &Curve::factor)
      .def_readonly("cap", &Curve::cap)
      .def_readonly("odds", &Curve::odds)
      .def_readonly("last_rank", &Curve::last_rank);

  py::class_<CriticalValues>(module, "CriticalValues")
      .def(py::init<const Curve&, double>(), "curve"_a, "alpha"_a)
      .def(py::init([](const Array<double>& table) { return CriticalValues(table.data()); }),
           "table"_a.noconvert(), py::keep_alive<1, 2>())
      .def("__call__", py::vectorize(&CriticalValues::operator()), "ranks"_a);
}

}  // namespace fdpkit::bindings
