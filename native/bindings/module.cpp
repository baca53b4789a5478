#include <pybind11/pybind11.h>

namespace cohaul::bindings {
void bind_geometry(pybind11::module_& module);
void bind_routing(pybind11::module_& module);
void bind_passing_order(pybind11::module_& module);
void bind_pushing(pybind11::module_& module);
void bind_arms(pybind11::module_& module);
void bind_mmd(pybind11::module_& module);
void bind_carrying(pybind11::module_& module);
}  // namespace cohaul::bindings

PYBIND11_MODULE(_native, module) {
  cohaul::bindings::bind_geometry(module);
  cohaul::bindings::bind_routing(module);
  cohaul::bindings::bind_passing_order(module);
  cohaul::bindings::bind_pushing(module);
  cohaul::bindings::bind_arms(module);
  cohaul::bindings::bind_mmd(module);
  cohaul::bindings::bind_carrying(module);
}
