#include <fdpkit/methods.hpp>
#include <fdpkit/procedures/curve.hpp>

#include "common.hpp"

namespace fdpkit::bindings {

using detail::Count;
using detail::CriticalValues;
using detail::Curve;

void register_curves(py::module_& module) {
  using namespace py::literals;

  py::class_<Curve>(module, "Curve")
      .def(py::init<double, double, double, double, bool, Count, bool>(), "total"_a,
           "slope"_a = 0.0, "factor"_a = 1.0, "cap"_a = 1.0, "odds"_a = false,
           "last_rank"_a = Curve{}.last_rank, "reduced"_a = false)
      .def_readonly("total", &Curve::total)
      .def_readonly("slope", &Curve::slope)
      .def_readonly("factor", &Curve::factor)
      .def_readonly("cap", &Curve::cap)
      .def_readonly("odds", &Curve::odds)
      .def_readonly("last_rank", &Curve::last_rank)
      .def_readonly("reduced", &Curve::reduced)
      .def("__reduce__", [](const Curve& c) {
        return py::make_tuple(
            py::type::of<Curve>(),
            py::make_tuple(c.total, c.slope, c.factor, c.cap, c.odds, c.last_rank, c.reduced));
      });

  py::class_<CriticalValues>(module, "CriticalValues")
      .def(py::init<const Curve&, double>(), "curve"_a, "alpha"_a)
      .def(py::init([](const Array<double>& table) { return CriticalValues(table.data()); }),
           "table"_a.noconvert(), py::keep_alive<1, 2>())
      .def("__call__",
           [](const CriticalValues& values, py::int_ rank) { return values(rank.cast<Count>()); })
      .def("__call__", py::vectorize(&CriticalValues::operator()), "ranks"_a);

  module.def("harmonic_number", &detail::harmonic_number, py::call_guard<py::gil_scoped_release>());
}

}  // namespace fdpkit::bindings
