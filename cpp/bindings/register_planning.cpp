#include <fdpkit/law/dirac_sweep.hpp>

#include "common.hpp"

namespace fdpkit::bindings {

void register_planning(py::module_& module) {
  module.def("dirac_means", [](const Array<double>& critical_values, const Array<double>& payoff) {
    const auto m = static_cast<std::size_t>(critical_values.size() - 1);
    Array<double> means(critical_values.size());
    const double *t = critical_values.data(), *paid = payoff.data();
    double* out = means.mutable_data();
    without_gil(1, [&](detail::Team& team) { detail::DiracSweep(t, m).run(paid, out, team); });
    return means;
  });
}

}  // namespace fdpkit::bindings
