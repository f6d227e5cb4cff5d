#include "common.hpp"

namespace fdpkit::bindings {

void register_procedures(py::module_&) {}

}  // namespace fdpkit::bindings
