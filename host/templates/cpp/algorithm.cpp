// An algorithm: random search in a box that shrinks around the best point.
// The budget, the bounds, parallel evaluation, the journal and resume are the host's.
#include <optiplug.hpp>

struct Shrink : optiplug::Algorithm {
    static constexpr auto name = "@NAME@", version = "0.1.0";
    size_t count;

    explicit Shrink(optiplug::Setup &setup)
        : count(setup.param("points", size_t{20}, "in a batch, evaluated in parallel", {1, 1e6})) {}

    // Returning means converged. When the run is over, `evaluate` throws: let that pass.
    void search(optiplug::Run &run) const {
        const optiplug::Problem &box = run.problem();
        std::vector<double> centre, points;
        optiplug::Results results;
        for (size_t i = 0; i < box.dimension; i++) centre.push_back((box.lower[i] + box.upper[i]) / 2);

        for (double reach = 0.5; reach > 1e-9; reach *= 0.95) {
            points.clear();
            // Random numbers come from the run, so that its seed repeats it.
            for (size_t k = 0; k < count; k++)
                for (size_t i = 0; i < box.dimension; i++)
                    points.push_back(centre[i] + (box.upper[i] - box.lower[i]) * run.uniform(-reach, reach));
            run.evaluate(points, results);
            if (auto best = run.best()) centre = best->x;
        }
    }
};

OPTIPLUG_EXPORT_CLASSES(Shrink)
