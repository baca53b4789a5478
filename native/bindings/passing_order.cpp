#include "routing/passing_order.hpp"

#include "bindings/arrays.hpp"

namespace cohaul::bindings {

void bind_passing_order(py::module_& module) {
  using namespace py::literals;
  using routing::PassingOrder;
  py::class_<PassingOrder>(module, "PassingOrder")
      .def(py::init([](const Array& points, int robots, double spacing) {
             auto places = to_points(points, "points");
             if (robots < 1 || places.empty() || places.size() % robots != 0 || !(spacing > 0)) {
               throw py::value_error("points must hold whole frames of the team, and spacing be above 0");
             }
             py::gil_scoped_release release;
             return PassingOrder(std::move(places), robots, spacing);
           }),
           "points"_a, "robots"_a, "spacing"_a)
      .def(
          "allowed",
          [](const PassingOrder& order, const std::vector<double>& clocks, const std::vector<double>& wanted,
             double run_on) {
            const auto sound = [&](const std::vector<double>& values) {
              return static_cast<int>(values.size()) == order.robots() &&
                     std::all_of(values.begin(), values.end(), [](double value) { return value >= 0; });
            };
            if (!sound(clocks) || !sound(wanted) || !(run_on >= 0)) {
              throw py::value_error("each robot needs a clock of 0 or more");
            }
            const auto allowed = order.allowed(clocks, wanted, run_on);
            return Array(static_cast<py::ssize_t>(allowed.size()), allowed.data());
          },
          "clocks"_a, "wanted"_a, "run_on"_a);
}

}  // namespace cohaul::bindings
