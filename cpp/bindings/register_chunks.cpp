// The kernels for one chunk of a Dask collection. Python sees a key as the integer of its bits.
#include <fdpkit/procedures/boundary.hpp>
#include <fdpkit/procedures/values.hpp>
#include <memory>
#include <numeric>
#include <vector>

#include "common.hpp"

namespace fdpkit::bindings {
namespace {

using namespace detail;

using Key = std::int64_t;

FDPKIT_INLINE Key bits_of(double key) { return static_cast<Key>(to_bits(key)); }

template <class T>
py::array_t<T> as_array(const std::vector<T>& items) {
  return py::array_t<T>(static_cast<py::ssize_t>(items.size()), items.data());
}

// Calls visit(keys, count, first) for each block of a flat array, in order and without the GIL.
template <class Visit>
void read_keys(const py::array& chunk, int scale, Visit&& visit) {
  if (chunk.ndim() != 1) throw py::value_error("expected a flat array");
  const Axis axis{static_cast<std::size_t>(chunk.size()), chunk.strides()[0]};
  const Values values{static_cast<const char*>(chunk.data()),
                      axis.size,
                      &axis,
                      1,
                      chunk.itemsize() == sizeof(float),
                      static_cast<Scale>(scale),
                      chosen_vector_path()};
  without_gil(1, [&](Team& team) {
    team.run(stripes(values), [&](std::size_t stripe, std::size_t) {
      read_stripe(values, stripe,
                  [&](const double* keys, std::size_t count, std::size_t first, auto&&...) {
                    visit(keys, count, first);
                  });
    });
  });
}

// A bin is an exponent and ten bits of the mantissa. Few exponents occur, so each has its own page.
py::tuple count_leading_bits(const py::array& chunk, int scale) {
  constexpr int kept_bits = 10, shift = 52 - kept_bits;
  constexpr std::size_t page_size = std::size_t{1} << kept_bits, exponents = 4096;
  std::vector<std::unique_ptr<Count[]>> pages(exponents);
  read_keys(chunk, scale, [&](const double* keys, std::size_t count, std::size_t) {
    for (std::size_t i = 0; i < count; ++i) {
      const std::uint64_t bin = to_bits(keys[i]) >> shift;
      auto& page = pages[bin / page_size];
      if (!page) page = std::make_unique<Count[]>(page_size);
      ++page[bin % page_size];
    }
  });

  std::vector<Key> bins;
  std::vector<Count> counts;
  for (std::size_t exponent = 0; exponent < exponents; ++exponent) {
    for (std::size_t i = 0; pages[exponent] && i < page_size; ++i) {
      const std::uint64_t bin = exponent * page_size + i;
      if (pages[exponent][i] == 0 || bin > infinity_bits >> shift) continue;
      bins.push_back(static_cast<Key>(bin));
      counts.push_back(pages[exponent][i]);
    }
  }
  return py::make_tuple(shift, as_array(bins), as_array(counts));
}

FDPKIT_INLINE Count count_between(const double* keys, std::size_t count, Key low, Key high) {
  Count found = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Key key = bits_of(keys[i]);
    found += (key >= low) & (key <= high);
  }
  return found;
}

py::array keys_between(const py::array& chunk, int scale, Key low, Key high) {
  const VectorPath path = chosen_vector_path();
  std::vector<Key> found;
  read_keys(chunk, scale, [&](const double* keys, std::size_t count, std::size_t) {
    if (vectorised<count_between>(path, keys, count, low, high) == 0) return;
    Key kept[block_size];
    std::size_t size = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const Key key = kept[size] = bits_of(keys[i]);
      size += (key >= low) & (key <= high);
    }
    found.insert(found.end(), kept, kept + size);
  });
  return as_array(found);
}

// A counting sort of the positions, by the number of edges below each key.
py::tuple group_by_key(const py::array& chunk, int scale, const Array<Key>& edge_array) {
  const Key* const edges = edge_array.data();
  const auto edge_count = static_cast<std::size_t>(edge_array.size());
  const auto size = static_cast<std::size_t>(chunk.size());
  if (edge_count == 0 || size > UINT32_MAX) throw py::value_error("no edges, or too many values");

  std::vector<std::uint32_t> groups(size);
  std::vector<Count> starts(edge_count + 1);
  read_keys(chunk, scale, [&](const double* keys, std::size_t count, std::size_t first) {
    std::uint32_t* const group = groups.data() + first;
    // The searches of a block advance together, so that none waits on its own loads.
    for (std::size_t width = edge_count; width > 1; width -= width / 2) {
      const auto step = static_cast<std::uint32_t>(width / 2);
      for (std::size_t i = 0; i < count; ++i) {
        group[i] += step * (bits_of(keys[i]) > edges[group[i] + step]);
      }
    }
    for (std::size_t i = 0; i < count; ++i) {
      group[i] += bits_of(keys[i]) > edges[0];
      ++starts[group[i]];
    }
  });

  // Group 0 and the last lie outside the edges.
  starts.front() = 0;
  starts.pop_back();
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  py::array_t<std::uint32_t> positions(starts.back());
  std::uint32_t* const out = positions.mutable_data();
  {
    const py::gil_scoped_release released;
    std::vector<Count> next = starts;
    for (std::size_t i = 0; i < size; ++i) {
      if (groups[i] == 0 || groups[i] == edge_count) continue;
      out[next[groups[i] - 1]++] = static_cast<std::uint32_t>(i);
    }
  }
  return py::make_tuple(positions, as_array(starts));
}

py::object keys_pass(const CriticalValues& critical, int scale, const Array<Key>& keys,
                     const Array<Count>& ranks) {
  const Boundary boundary(critical, static_cast<Scale>(scale));
  return py::vectorize([&](Key key, Count rank) {
    return boundary.passes(from_bits(static_cast<std::uint64_t>(key)), rank);
  })(keys, ranks);
}

}  // namespace

void register_chunks(py::module_& module) {
  module.def("count_leading_bits", &count_leading_bits);
  module.def("keys_between", &keys_between);
  module.def("group_by_key", &group_by_key);
  module.def("keys_pass", &keys_pass);
  module.def("key_of", [](double value, int scale) {
    return bits_of(key_of_value(static_cast<Scale>(scale), value));
  });
  module.def("curve_of", [](const CriticalValues& critical) {
    return critical.table() ? py::object(py::none()) : py::cast(Curve(critical.curve()));
  });
}

}  // namespace fdpkit::bindings
