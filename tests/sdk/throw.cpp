// Plugins that throw from each place where they can.
#include <optiplug.hpp>

using namespace optiplug;

// A bowl around (1, 2) that throws wherever x is negative. `what` picks the exception.
struct Bowl : Model {
    static constexpr auto name = "bowl";
    std::string what;

    explicit Bowl(Setup &setup) : what(setup.param("what", "standard")) {
        if (what == "early") throw std::invalid_argument("no mesh file");
        setup.add(minimize("f"));
        setup.thread_safe();
    }

    void evaluate(Inputs x, Outputs y) const {
        y[0] = std::pow(x[0] - 1, 2) + std::pow(x[1] - 2, 2);
        if (x[0] >= 0) return;
        if (what == "standard") throw std::domain_error("negative pressure");
        if (what == "text") throw "bare text";
        throw 42;
    }
};

struct Armada : Model {
    static constexpr auto name = "armada";
    explicit Armada(Setup &setup) { setup.add(minimize("f")); }
    void evaluate(Batch &batch) {
        std::fill(batch.y().begin(), batch.y().end(), 0.0);
        throw std::runtime_error("all ships sank");
    }
};

struct Stumble : Algorithm {
    static constexpr auto name = "stumble";
    void search(Run &run) {
        run.evaluate(run.problem().upper);
        run.evaluate(std::vector<double>(run.problem().dimension + 1));
    }
};

OPTIPLUG_EXPORT_CLASSES(Bowl, Armada, Stumble)
