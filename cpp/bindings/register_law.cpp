#include "common.hpp"

namespace fdpkit::bindings {

void register_law(py::module_&) {}

}  // namespace fdpkit::bindings
