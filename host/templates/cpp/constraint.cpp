// A constraint for any model with a radius and a height: the shape must not be too slender.
#include <optiplug.hpp>

struct Stout : optiplug::Constraint {
    static constexpr auto name = "@NAME@", version = "0.1.0";

    // x and y below follow the order of these calls.
    explicit Stout(optiplug::Setup &setup) {
        double most = setup.param("most", 1.0, "the greatest height over radius", {0, optiplug::infinity});
        setup.use_variable("radius");
        setup.use_variable("height");
        setup.add(optiplug::constrained("slenderness", -optiplug::infinity, most));
    }

    // Algorithms call this freely, so keep it cheap.
    void evaluate(optiplug::Inputs x, optiplug::Outputs y) const {
        if (x[0] <= 0) throw std::domain_error("the radius is not positive");
        y[0] = x[1] / x[0];
    }
};

OPTIPLUG_EXPORT_CLASSES(Stout)
