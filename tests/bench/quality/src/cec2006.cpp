// pagmo's CEC 2006 problems, for cec2006.rs. Problems are numbered from 1 to 24.

#include <algorithm>
#include <cstddef>
#include <pagmo/problems/cec2006.hpp>

extern "C" {

// Writes the numbers of variables, equalities and inequalities.
void cec2006_sizes(unsigned number, std::size_t *sizes) noexcept {
    const pagmo::cec2006 problem(number);
    sizes[0] = problem.get_bounds().first.size();
    sizes[1] = problem.get_nec();
    sizes[2] = problem.get_nic();
}

void cec2006_points(unsigned number, double *lower, double *upper, double *best) noexcept {
    const pagmo::cec2006 problem(number);
    const auto bounds = problem.get_bounds();
    const auto known = problem.best_known();
    std::copy(bounds.first.begin(), bounds.first.end(), lower);
    std::copy(bounds.second.begin(), bounds.second.end(), upper);
    std::copy(known.begin(), known.end(), best);
}

// Writes the objective, the equalities and the inequalities. Writes nothing where pagmo refuses x.
void cec2006_evaluate(unsigned number, std::size_t size, const double *x, double *y) noexcept {
    try {
        const auto values = pagmo::cec2006(number).fitness(pagmo::vector_double(x, x + size));
        std::copy(values.begin(), values.end(), y);
    } catch (const std::exception &) {
    }
}
}
