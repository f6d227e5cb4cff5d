// BH and Storey on a short plain array in one call. See procedures/quick.py.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include <fdpkit/procedures/call.hpp>

#include "common.hpp"

namespace fdpkit::bindings {

// Runs finish(call, out) on the fitted call, where a λ of 1 stands for BH, and returns whether it
// did. `result` becomes an array of T in the shape of `p`.
template <class T, class Finish>
bool run_quickly(py::handle p, double lambda, double least_reach, py::object& result,
                 Finish&& finish) {
  if (!Array<double>::check_(p)) return false;
  const auto values = py::reinterpret_borrow<py::array>(p);
  const auto size = static_cast<std::size_t>(values.size());
  const bool aligned = reinterpret_cast<std::uintptr_t>(values.data()) % alignof(double) == 0;
  if (size > detail::largest_unsketched || values.ndim() == 0 || !aligned) return false;

  py::array_t<T> output(std::vector(values.shape(), values.shape() + values.ndim()));
  T* const out = output.mutable_data();
  result = std::move(output);
  const auto run = [&, data = static_cast<const double*>(values.data())](detail::Team& team) {
    try {
      detail::Call call(data, size, team);
      lambda < 1 ? call.fit(Storey(lambda)) : call.fit(BH());
      if (call.m() == 0 || call.largest() <= least_reach) return false;
      finish(call, out);
      return true;
    } catch (const detail::OutOfRange&) {
      return false;
    }
  };
  return on_values(size, 1, run);
}

inline py::object quick_step_up(py::handle p, double alpha, double lambda, double least_reach) {
  py::object mask;
  detail::Decision decision;
  detail::Count m = 0;
  double m0 = 0;
  const auto decide = [&](detail::Call& call, bool* out) {
    decision = call.decide(alpha, reinterpret_cast<std::uint8_t*>(out));
    m = call.m();
    m0 = *call.m0();
  };
  if (!run_quickly<bool>(p, lambda, least_reach, mask, decide)) return py::none();
  return py::make_tuple(mask, decision.rank, decision.threshold, m, m0);
}

inline py::object quick_adjust(py::handle p, double lambda, double least_reach) {
  py::object adjusted;
  const auto adjust = [](detail::Call& call, double* out) { call.adjust(out); };
  return run_quickly<double>(p, lambda, least_reach, adjusted, adjust) ? adjusted : py::none();
}

}  // namespace fdpkit::bindings
