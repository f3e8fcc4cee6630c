// Usage: peer de|cmaes|bare SIZE EVALUATIONS. Prints the number of calls that it made.
#include <cstdio>
#include <string>
#include <utility>

#include <pagmo/algorithms/cmaes.hpp>
#include <pagmo/algorithms/de.hpp>
#include <pagmo/population.hpp>
#include <pagmo/problem.hpp>

extern "C" double rosenbrock(const double *x, std::size_t size);

struct Rosenbrock {
    std::size_t size = 2;

    pagmo::vector_double fitness(const pagmo::vector_double &x) const { return {rosenbrock(x.data(), size)}; }

    std::pair<pagmo::vector_double, pagmo::vector_double> get_bounds() const {
        return {pagmo::vector_double(size, -5), pagmo::vector_double(size, 10)};
    }
};

int main(int count, char **arguments) {
    if (count != 4) return 2;
    const std::string method = arguments[1];
    const std::size_t size = std::stoul(arguments[2]);
    const unsigned evaluations = std::stoul(arguments[3]), members = method == "de" ? 100 : 20;
    if (method == "bare") {
        pagmo::vector_double x(size, 0.5);
        for (unsigned call = 0; call < evaluations; call++) rosenbrock(x.data(), size);
        std::printf("%u\n", evaluations);
        return 0;
    }
    // The tolerances are 0, so that only the number of generations ends a run. Variant 7 is rand/1/bin.
    const unsigned generations = evaluations / members - 1;
    pagmo::population population{pagmo::problem{Rosenbrock{size}}, members, 1};
    population = method == "de" ? pagmo::de{generations, 0.7, 0.9, 7, 0, 0, 1}.evolve(population)
                                : pagmo::cmaes{generations, -1, -1, -1, -1, 0.5, 0, 0, false, true, 1}.evolve(population);
    std::printf("%llu\n", population.get_problem().get_fevals());
}
