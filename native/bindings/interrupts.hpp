// Lets Ctrl-C end a search that runs without the GIL.
#pragma once

#include <pybind11/pybind11.h>

#include "deadline.hpp"

namespace cohaul::bindings {

// Call it with the GIL held. Only the main thread sees signals.
inline Deadline interruptible(double seconds) {
  const pybind11::object main_thread = pybind11::module_::import("threading").attr("main_thread")();
  if (main_thread.attr("ident").cast<unsigned long>() != PyThread_get_thread_ident())
    return Deadline(seconds);
  return Deadline(seconds, [] {
    pybind11::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
  });
}

}  // namespace cohaul::bindings
