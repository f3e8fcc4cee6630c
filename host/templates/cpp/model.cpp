// A model: the sheet metal in a can that must hold a given volume.
#include <optiplug.hpp>

struct Can : optiplug::Model {
    static constexpr auto name = "@NAME@", version = "0.1.0";

    // Called once for each worker. x and y below follow the order of these calls.
    explicit Can(optiplug::Setup &setup) {
        double volume = setup.param("volume", 1000.0, "the least volume", {1, 20000});
        setup.add(optiplug::real("radius", 1, 20));
        setup.add(optiplug::real("height", 1, 20));
        setup.add(optiplug::minimize("area"));
        setup.add(optiplug::constrained("volume", volume, optiplug::infinity));
    }

    // Writes every output of one point. An exception fails this point only.
    void evaluate(optiplug::Inputs x, optiplug::Outputs y) const {
        const double pi = 3.141592653589793, radius = x[0], height = x[1];
        if (height > 15 * radius) throw std::domain_error("the can falls over");
        y[0] = 2 * pi * radius * (radius + height);
        y[1] = pi * radius * radius * height;
    }
};

OPTIPLUG_EXPORT_CLASSES(Can)
