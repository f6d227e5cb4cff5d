#include <fdpkit/procedures/adjust.hpp>
#include <fdpkit/procedures/decide.hpp>
#include <fdpkit/procedures/families.hpp>
#include <fdpkit/procedures/survey.hpp>
#include <fdpkit/procedures/two_stage.hpp>
#include <optional>
#include <vector>

#include "common.hpp"
#include "quick.hpp"

namespace fdpkit::bindings {
namespace {

using namespace detail;

template <class T>
py::array_t<T> new_array(std::initializer_list<std::size_t> shape) {
  return py::array_t<T>(std::vector<py::ssize_t>(shape.begin(), shape.end()));
}

// The contents of an array that Python made for the purpose, or null for None.
template <class T>
const T* contents(py::handle array, std::size_t size) {
  if (array.is_none()) return nullptr;
  if (!Array<T>::check_(array)) throw py::type_error("expected a contiguous array");
  const auto typed = py::reinterpret_borrow<py::array>(array);
  if (static_cast<std::size_t>(typed.size()) != size) throw py::value_error("wrong array size");
  return static_cast<const T*>(typed.data());
}

std::vector<double> numbers(const py::tuple& items) {
  std::vector<double> values;
  values.reserve(items.size());
  for (const py::handle item : items) values.push_back(item.cast<double>());
  return values;
}

// The fields of a methods.Fit that say where each of `size` families is cut.
class Fit {
 public:
  Fit(const py::tuple& fit, std::size_t size)
      : totals_(contents<double>(fit[2], size)), factors_(contents<double>(fit[3], size)) {
    const py::object boundary = fit[0];
    if (py::isinstance<Curve>(boundary)) {
      curve_ = boundary.cast<const Curve&>();
    } else {
      fixed_ = boundary.cast<const CriticalValues&>();
    }
  }

  Curve curve(std::size_t i) const {
    Curve curve = curve_;
    if (totals_) curve.total = totals_[i];
    if (factors_) curve.factor = factors_[i];
    return curve;
  }

  CriticalValues at_level(std::size_t i, double alpha) const {
    return fixed_ ? *fixed_ : CriticalValues(curve(i), alpha);
  }

 private:
  Curve curve_;
  std::optional<CriticalValues> fixed_;
  const double *totals_, *factors_;
};

// The families that a call is about: those listed, or all for None.
struct Rows {
  Rows(py::handle rows, const Families& families)
      : size(rows.is_none() ? families.count() : py::len(rows)),
        list(contents<Count>(rows, size)) {}

  std::size_t operator[](std::size_t i) const {
    return list ? static_cast<std::size_t>(list[i]) : i;
  }

  std::size_t size;
  const Count* list;
};

Families families_of(const py::array& values, std::size_t outer, int scale) {
  std::vector<Axis> axes(static_cast<std::size_t>(values.ndim()));
  for (std::size_t i = 0; i < axes.size(); ++i) {
    axes[i] = {static_cast<std::size_t>(values.shape()[i]), values.strides()[i]};
  }
  const bool is_swapped =
      values.dtype().byteorder() != '=' && !values.dtype().attr("isnative").cast<bool>();
  return {values.data(), values.itemsize() == sizeof(float), std::move(axes),
          outer,         static_cast<Scale>(scale),          chosen_vector_path(),
          is_swapped};
}

// See _core.pyi.
class PValues {
 public:
  PValues(py::array values, std::size_t outer, int scale, std::size_t workers)
      : values_(std::move(values)),
        families_(families_of(values_, outer, scale)),
        workers_(workers) {}

  py::tuple survey(const py::tuple& points, bool for_decisions) {
    const std::vector<double> edges = bin_edges(numbers(points), scale());
    auto bins = new_array<Count>({families_.count(), edges.size()});
    Count* const bin_data = bins.mutable_data();
    present_.assign(families_.count(), 0);
    std::vector<double> largest(families_.count());
    if (for_decisions && families_.length() > largest_unsketched) {
      sketches_.clear();
      for (std::size_t i = 0; i < families_.count(); ++i) {
        sketches_.emplace_back(scale(), mask_data() + i * families_.length());
      }
    }
    for_each(families_.count(), [&](std::size_t i, Scratch&, Team& team) {
      const Survey found =
          detail::survey(families_[i], edges, bin_data + i * edges.size(), sketch(i), team);
      present_[i] = found.present;
      largest[i] = found.largest;
    });

    double reach = key_of_one(scale());
    for (const double key : largest) reach = std::min(reach, key);
    const Count first = present_.empty() ? 0 : present_[0];
    const auto same = [&](Count present) { return present == first; };
    const py::object present =
        std::all_of(present_.begin(), present_.end(), same)
            ? py::object(py::int_(first))
            : py::array_t<Count>(static_cast<py::ssize_t>(present_.size()), present_.data());
    return py::make_tuple(present, bins, probability_of_key(scale(), reach));
  }

  py::array bin_counts(const py::tuple& points, bool closed_left, py::handle which) {
    const Rows rows(which, families_);
    const std::vector<double> edges = bin_edges(numbers(points), scale(), closed_left);
    auto bins = new_array<Count>({rows.size, edges.size()});
    Count* const bin_data = bins.mutable_data();
    for_each(rows.size, [&](std::size_t i, Scratch&, Team& team) {
      detail::survey(families_[rows[i]], edges, bin_data + i * edges.size(), nullptr, team);
    });
    return std::move(bins);
  }

  py::array smallest(double bound, std::size_t width, py::handle which) {
    const Rows rows(which, families_);
    auto found = new_array<double>({rows.size, width});
    double* const data = found.mutable_data();
    const double top = key_of_probability(scale(), bound);
    for_each(rows.size, [&](std::size_t i, Scratch&, Team& team) {
      const Values values = families_[rows[i]];
      double* const row = data + i * width;
      std::atomic<std::size_t> filled{0};
      team.run(stripes(values), [&](std::size_t stripe, std::size_t) {
        read_stripe(values, stripe, [&](double* keys, std::size_t count, auto&&...) {
          const std::size_t kept = keep_between(values.path, keys, count, -1, top, keys);
          const std::size_t first = filled.fetch_add(kept);
          for (std::size_t j = 0; j < kept && first + j < width; ++j) {
            row[first + j] = probability_of_key(values.scale, keys[j]);
          }
        });
      });
      std::fill(row + std::min<std::size_t>(filled, width), row + width, missing_key);
    });
    return std::move(found);
  }

  py::array rejections(const py::tuple& fit, double alpha, Count m, py::handle which) {
    const Rows rows(which, families_);
    auto ranks = new_array<Count>({rows.size});
    Count* const data = ranks.mutable_data();
    decide_rows(fit, alpha, m, rows, nullptr,
                [&](std::size_t i, Decision decision) { data[i] = decision.rank; });
    return std::move(ranks);
  }

  py::tuple decide(const py::tuple& fit, double alpha, Count m, py::handle which) {
    const Rows rows(which, families_);
    Count one_count = 0, *counts = &one_count;
    double one_threshold = 0, *thresholds = &one_threshold;
    py::object count_array, threshold_array;
    if (rows.size != 1) {
      auto new_counts = new_array<Count>({rows.size});
      auto new_thresholds = new_array<double>({rows.size});
      counts = new_counts.mutable_data();
      thresholds = new_thresholds.mutable_data();
      count_array = std::move(new_counts);
      threshold_array = std::move(new_thresholds);
    }
    decide_rows(fit, alpha, m, rows, mask_data(), [&](std::size_t i, Decision decision) {
      counts[i] = std::min(decision.rank, present_[rows[i]]);
      thresholds[i] = value_of_key(scale(), decision.threshold);
    });
    if (rows.size == 1) return py::make_tuple(mask_, one_count, one_threshold);
    return py::make_tuple(mask_, count_array, threshold_array);
  }

  py::object adjust(const py::tuple& fit_fields, Count m, py::handle which) {
    const Rows rows(which, families_);
    const Fit fit(fit_fields, rows.size);
    return fill(rows, [&](std::size_t i, double* out, Scratch& scratch, Team& team) {
      const ScaledCurve curve(fit.curve(i), scale());
      const double ceiling = highest_level(curve, present_.at(rows[i]), m);
      detail::adjust(families_[rows[i]], curve, 0, ceiling, out, scratch.ranks, team);
    });
  }

  py::object adjust_range(const py::tuple& fit_fields, Count offset, double ceiling) {
    const Rows rows(py::none(), families_);
    const Fit fit(fit_fields, rows.size);
    return fill(rows, [&](std::size_t i, double* out, Scratch& scratch, Team& team) {
      detail::adjust(families_[i], ScaledCurve(fit.curve(i), scale()), offset,
                     key_of_value(scale(), ceiling), out, scratch.ranks, team);
    });
  }

  py::object adjust_two_stage(Count m, py::handle which) {
    const Rows rows(which, families_);
    return fill(rows, [&](std::size_t i, double* out, Scratch& scratch, Team& team) {
      detail::adjust_two_stage(families_[rows[i]], m, out, scratch.keys, scratch.ranks, team);
    });
  }

  py::object ranks() {
    const RankRule rank = [](double* keys, std::size_t count, Count before) {
      std::iota(keys, keys + count, static_cast<double>(before + 1));
    };
    return fill({py::none(), families_}, [&](auto i, double* out, Scratch& scratch, Team& team) {
      replace_by_rank(families_[i], rank, infinity, infinity, out, scratch.ranks, team);
    });
  }

  Count crossing(const py::tuple& fit, double alpha, Count offset) {
    const Boundary boundary(Fit(fit, 1).at_level(0, alpha), scale());
    Count rank = offset;
    for_each(1, [&](std::size_t, Scratch& scratch, Team& team) {
      const std::size_t size = families_.length();
      double* const keys = scratch.keys.reserve(size);
      const Values values = families_[0];
      values.load(0, size, keys);
      const std::size_t present = keep_between(values.path, keys, size, -1, infinity, keys);
      rank = detail::crossing({keys, present, values.path}, boundary, offset, keys, team);
    });
    return rank;
  }

 private:
  Scale scale() const { return families_.scale(); }

  Sketch* sketch(std::size_t family) { return sketches_.empty() ? nullptr : &sketches_[family]; }

  template <class T>
  T* output(py::object& array) {
    if (!array) {
      array = py::array_t<T>(std::vector(values_.shape(), values_.shape() + values_.ndim()));
    }
    return static_cast<T*>(py::reinterpret_borrow<py::array>(array).mutable_data());
  }

  std::uint8_t* mask_data() { return reinterpret_cast<std::uint8_t*>(output<bool>(mask_)); }

  template <class Body>
  void for_each(std::size_t tasks, Body&& body) const {
    const std::size_t size = tasks * (families_.length() + 16);
    const auto run = [&](Team& team) { families_.for_each(tasks, team, body); };
    on_values(size, workers_worth_starting(workers_, size), run);
  }

  template <class Record>
  void decide_rows(const py::tuple& fit_fields, double alpha, Count m, const Rows& rows,
                   std::uint8_t* mask, Record&& record) {
    const Fit fit(fit_fields, rows.size);
    for_each(rows.size, [&](std::size_t i, Scratch& scratch, Team& team) {
      const std::size_t row = rows[i];
      record(i,
             detail::decide(families_[row], Boundary(fit.at_level(i, alpha), scale()),
                            present_.at(row), m, sketch(row),
                            mask ? mask + row * families_.length() : nullptr, scratch.keys, team));
    });
  }

  template <class Kernel>
  py::object fill(const Rows& rows, Kernel&& kernel) {
    double* const out = output<double>(adjusted_);
    for_each(rows.size, [&](std::size_t i, Scratch& scratch, Team& team) {
      kernel(i, out + rows[i] * families_.length(), scratch, team);
    });
    return adjusted_;
  }

  py::array values_;
  Families families_;
  std::size_t workers_;
  std::vector<Count> present_;
  std::vector<Sketch> sketches_;
  py::object mask_, adjusted_;
};

}  // namespace

void register_procedures(py::module_& module) {
  py::register_exception<OutOfRange>(module, "OutOfRange", PyExc_ValueError);

  py::class_<PValues>(module, "PValues")
      .def(py::init<py::array, std::size_t, int, std::size_t>())
      .def("survey", &PValues::survey)
      .def("bin_counts", &PValues::bin_counts)
      .def("smallest", &PValues::smallest)
      .def("rejections", &PValues::rejections)
      .def("decide", &PValues::decide)
      .def("adjust", &PValues::adjust)
      .def("adjust_range", &PValues::adjust_range)
      .def("adjust_two_stage", &PValues::adjust_two_stage)
      .def("ranks", &PValues::ranks)
      .def("crossing", &PValues::crossing);

  module.def("quick_step_up", &quick_step_up);
  module.def("quick_adjust", &quick_adjust);
  module.def("valid_values", [](int scale) {
    const Interval valid = valid_values(static_cast<Scale>(scale));
    return py::make_tuple(valid.low, valid.high);
  });
  module.def("critical_value", [](const py::tuple& fit, double alpha, int code, Count rank) {
    const auto scale = static_cast<Scale>(code);
    const Boundary boundary(Fit(fit, 1).at_level(0, alpha), scale);
    return py::make_tuple(value_of_key(scale, rank > 0 ? boundary(rank) : 0),
                          value_of_key(scale, rank > 0 ? boundary.nominal(rank) : 0));
  });
  module.def("vector_path",
             [] { return vector_path_names[static_cast<int>(chosen_vector_path())]; });
}

}  // namespace fdpkit::bindings
