// The nozzle of a piston-driven pulsed water jet, with the exact gradient of its discrete scheme.
//
// A free piston and a column of water fly together from a barrel (x < 0) into an empty nozzle
// (0 <= x <= L). The flow is one-dimensional and compressible. The control is u = S'/S, where S is
// the cross-section, and the objective J is the jet's mean thrust over a time window. SI units.
#include <optiplug.hpp>

#include <array>
#include <numeric>

namespace {

using Vector = std::vector<double>;

// Published.
constexpr double rho0 = 1000, length = 0.253, column = 0.28, start_speed = 76;
constexpr double barrel = 3.14159265358979323846 * 0.033 * 0.033;
// Assumed: the exponent of the Tait equation of state, and the share of artificial viscosity.
constexpr double tait = 7.15, viscosity = 0.1;

// The cross-section, linear between knots, and the volume under it. Each `_bar` here and below is
// the derivative of J by the quantity of that name.
class Shape {
  public:
    struct Section {
        double area, volume;
    };

    explicit Shape(optiplug::Inputs u)
        : width(length / static_cast<double>(u.size())), areas{barrel}, volumes{0}, areas_bar(u.size() + 1),
          volumes_bar(u.size() + 1) {
        for (size_t k = 0; k < u.size(); k++) {
            areas.push_back(areas[k] * std::exp(u[k] * width));
            volumes.push_back(volumes[k] + width * (areas[k] + areas[k + 1]) / 2);
        }
    }

    Section at(double x) const {
        if (!(x > 0)) return {barrel, barrel * x};
        auto [k, share] = locate(x);
        double rise = (areas[k + 1] - areas[k]) * share;
        return {areas[k] + rise, volumes[k] + width * share * (areas[k] + rise / 2)};
    }

    // The transpose of `at`: passes `bar` on to the knots, and returns its part for x.
    double transpose(double x, Section bar) {
        if (!(x > 0)) return barrel * bar.volume;
        auto [k, share] = locate(x);
        double to_next = share * (bar.area + bar.volume * width * share / 2);
        areas_bar[k] += bar.area + bar.volume * width * share - to_next;
        areas_bar[k + 1] += to_next;
        volumes_bar[k] += bar.volume;
        double rise = areas[k + 1] - areas[k];
        return bar.area * rise / width + bar.volume * (areas[k] + rise * share);
    }

    // The transpose of the constructor: dJ/du from what the knots have gathered.
    void write_gradient(optiplug::Outputs gradient) {
        double later = 0;
        for (size_t k = gradient.size(); k-- > 0;) {
            volumes_bar[k] += volumes_bar[k + 1];
            areas_bar[k] += volumes_bar[k + 1] * width / 2;
            later += areas[k + 1] * (areas_bar[k + 1] + volumes_bar[k + 1] * width / 2);
            gradient[k] = width * later;
        }
    }

  private:
    // The piece that holds x, and how far along it x lies. The last piece continues past the exit.
    std::pair<size_t, double> locate(double x) const {
        double piece = std::min(std::floor(x / width), static_cast<double>(areas.size() - 2));
        return {static_cast<size_t>(piece), x / width - piece};
    }

    double width;
    Vector areas, volumes, areas_bar, volumes_bar;
};

// The equations of motion on n equal cells between the piston and the front. A state holds the cell
// masses, the node speeds, and then the `Scalar`s. While the nozzle is `filling`, rates are per metre
// that the front advances; afterwards the front stays at the exit, and they are per second.
class Flow {
  public:
    enum Scalar { piston, front, clock, impulse, mass_out, energy_out, scalar_count };

    Flow(optiplug::Inputs u, size_t cells, double piston_mass, double stiffness)
        : shape(u), n(cells), mp(piston_mass), B(stiffness), c0(std::sqrt(tait * B / rho0)), nodes(n + 1),
          nodes_bar(n + 1), rho(n), power(n), q(n), H(n), flux(n + 1), rho_bar(n), H_bar(n), rates_bar(size()) {}

    Shape shape;
    const size_t n;
    const double mp, B, c0;

    size_t size() const { return 2 * n + 1 + scalar_count; }
    size_t at(Scalar scalar) const { return 2 * n + 1 + scalar; }
    double exit_speed(const Vector &state) const { return state[2 * n]; }
    // These two describe the state last given to `rates`.
    double pressure(size_t j) const { return B * (power[j] * rho[j] / rho0 - 1); }
    double enthalpy(size_t j) const { return c0 * c0 / (tait - 1) * (power[j] - 1); }

    Vector start() const {
        Vector state(size());
        std::fill_n(&state[0], n, rho0 * barrel * column / static_cast<double>(n));
        std::fill_n(&state[n], n + 1, start_speed);
        state[at(piston)] = -column;
        return state;
    }

    double mass(const Vector &state) const { return std::accumulate(&state[0], &state[n], state[at(mass_out)]); }

    double energy(const Vector &state) {
        rates(state, false, rates_bar);
        const double *M = &state[0], *w = &state[n];
        double sum = state[at(energy_out)] + mp * w[0] * w[0] / 2;
        for (size_t j = 0; j < n; j++)
            sum += M[j] * ((w[j] * w[j] + w[j + 1] * w[j + 1]) / 4 + enthalpy(j) - pressure(j) / rho[j]);
        return sum;
    }

    void rates(const Vector &state, bool filling, Vector &rate) {
        const double *M = &state[0], *w = &state[n];
        double *dM = &rate[0], *dw = &rate[n];
        dx = (state[at(front)] - state[at(piston)]) / static_cast<double>(n);
        sf = filling ? w[n] : 0;
        for (size_t i = 0; i <= n; i++) nodes[i] = shape.at(position(state, i));
        for (size_t j = 0; j < n; j++) {
            rho[j] = M[j] / volume(j);
            power[j] = std::pow(rho[j] / rho0, tait - 1);
            q[j] = -viscosity * c0 * dx * (nodes[j + 1].area * w[j + 1] - nodes[j].area * w[j]) / volume(j);
            H[j] = enthalpy(j) + q[j];
        }
        for (size_t i = 1; i < n; i++) {
            double s = grid_speed(w, i);
            flux[i] = nodes[i].area * (rho[i - 1] + rho[i]) / 2 * (w[i] - s);
            dw[i] = -(H[i] - H[i - 1] + ((w[i + 1] + w[i - 1]) / 2 - s) * (w[i + 1] - w[i - 1]) / 2) / dx;
        }
        flux[n] = nodes[n].area * rho0 * (w[n] - sf);
        for (size_t j = 0; j < n; j++) dM[j] = flux[j] - flux[j + 1];
        dw[0] = -barrel * (pressure(0) + rho0 * q[0]) / (mp + M[0] / 2);
        dw[n] = (2 * H[n - 1] - ((w[n] + w[n - 1]) / 2 - sf) * (w[n] - w[n - 1])) / dx;
        rate[at(piston)] = w[0], rate[at(front)] = sf, rate[at(clock)] = 1;
        rate[at(mass_out)] = flux[n], rate[at(impulse)] = flux[n] * w[n];
        rate[at(energy_out)] = flux[n] * w[n] * w[n] / 2;
        if (filling)
            for (double &each : rate) each /= w[n];
    }

    // The transpose of `rates`, line by line from its end. J depends on no scalar after `impulse`.
    void transpose(const Vector &state, bool filling, const Vector &given_bar, Vector &state_bar) {
        rates(state, filling, rates_bar);
        const double *M = &state[0], *w = &state[n];
        double *M_bar = &state_bar[0], *w_bar = &state_bar[n];
        std::fill(state_bar.begin(), state_bar.end(), 0.0);
        std::fill(nodes_bar.begin(), nodes_bar.end(), Shape::Section{0, 0});
        std::fill(rho_bar.begin(), rho_bar.end(), 0.0);
        std::fill(H_bar.begin(), H_bar.end(), 0.0);

        // Each speed's rate times its bar, which the divisions by dx and by the piston's mass need.
        double piston_product = rates_bar[n] * given_bar[n];
        double dx_bar = -std::inner_product(&rates_bar[n + 1], &rates_bar[2 * n + 1], &given_bar[n + 1], 0.0) / dx;
        if (filling) w_bar[n] -= std::inner_product(rates_bar.begin(), rates_bar.end(), given_bar.begin(), 0.0) / w[n];
        for (size_t i = 0; i < size(); i++) rates_bar[i] = filling ? given_bar[i] / w[n] : given_bar[i];
        const double *dM_bar = &rates_bar[0], *dw_bar = &rates_bar[n];

        double sf_bar = rates_bar[at(front)], outflow_bar = rates_bar[at(impulse)] * w[n] - dM_bar[n - 1];
        w_bar[0] += rates_bar[at(piston)];
        w_bar[n] += rates_bar[at(impulse)] * flux[n];

        double last_bar = dw_bar[n] / dx;
        H_bar[n - 1] += 2 * last_bar;
        w_bar[n] -= last_bar * (w[n] - sf), w_bar[n - 1] += last_bar * (w[n - 1] - sf);
        sf_bar += last_bar * (w[n] - w[n - 1]);

        double load_bar = -barrel * dw_bar[0] / (mp + M[0] / 2);
        rho_bar[0] += load_bar * c0 * c0 * power[0];
        M_bar[0] -= piston_product / (2 * mp + M[0]);

        nodes_bar[n].area += outflow_bar * rho0 * (w[n] - sf);
        w_bar[n] += outflow_bar * rho0 * nodes[n].area, sf_bar -= outflow_bar * rho0 * nodes[n].area;

        for (size_t i = 1; i < n; i++) {
            double s = grid_speed(w, i), push_bar = -dw_bar[i] / dx, flux_bar = dM_bar[i] - dM_bar[i - 1];
            H_bar[i] += push_bar, H_bar[i - 1] -= push_bar;
            w_bar[i + 1] += push_bar * (w[i + 1] - s) / 2, w_bar[i - 1] -= push_bar * (w[i - 1] - s) / 2;
            double density = (rho[i - 1] + rho[i]) / 2, density_bar = flux_bar * nodes[i].area * (w[i] - s);
            double relative_bar = flux_bar * nodes[i].area * density;
            nodes_bar[i].area += flux_bar * density * (w[i] - s);
            rho_bar[i - 1] += density_bar / 2, rho_bar[i] += density_bar / 2;
            w_bar[i] += relative_bar;
            double s_bar = -relative_bar - push_bar * (w[i + 1] - w[i - 1]) / 2;
            w_bar[0] += s_bar * (1 - along(i)), sf_bar += s_bar * along(i);
        }
        for (size_t j = 0; j < n; j++) {
            double q_bar = H_bar[j] + (j == 0 ? load_bar * rho0 : 0);
            double spread_bar = -viscosity * c0 * dx * q_bar / volume(j);
            nodes_bar[j + 1].area += spread_bar * w[j + 1], w_bar[j + 1] += spread_bar * nodes[j + 1].area;
            nodes_bar[j].area -= spread_bar * w[j], w_bar[j] -= spread_bar * nodes[j].area;
            dx_bar += q_bar * q[j] / dx;
            rho_bar[j] += H_bar[j] * c0 * c0 * power[j] / rho[j];
            M_bar[j] += rho_bar[j] / volume(j);
            double volume_bar = -(rho_bar[j] * rho[j] + q_bar * q[j]) / volume(j);
            nodes_bar[j + 1].volume += volume_bar, nodes_bar[j].volume -= volume_bar;
        }
        for (size_t i = 0; i <= n; i++) {
            double x_bar = shape.transpose(position(state, i), nodes_bar[i]);
            state_bar[at(piston)] += x_bar, dx_bar += x_bar * static_cast<double>(i);
        }
        if (filling) w_bar[n] += sf_bar;
        state_bar[at(front)] += dx_bar / static_cast<double>(n);
        state_bar[at(piston)] -= dx_bar / static_cast<double>(n);
    }

  private:
    double along(size_t i) const { return static_cast<double>(i) / static_cast<double>(n); }
    double position(const Vector &state, size_t i) const { return state[at(piston)] + static_cast<double>(i) * dx; }
    double grid_speed(const double *w, size_t i) const { return w[0] + (sf - w[0]) * along(i); }
    double volume(size_t j) const { return nodes[j + 1].volume - nodes[j].volume; }

    double dx = 0, sf = 0; // the cell width, and the speed of the grid's right end
    std::vector<Shape::Section> nodes, nodes_bar;
    Vector rho, power, q, H, flux, rho_bar, H_bar, rates_bar;
};

// Classical Runge-Kutta: where in the step each stage lies, and its weight.
constexpr std::array<double, 4> stage_offset{0, 0.5, 0.5, 1}, stage_weight{1. / 6, 1. / 3, 1. / 3, 1. / 6};

class Nozzle : public optiplug::Model {
  public:
    static constexpr auto name = "nozzle", version = "1.0", summary = "Mean thrust of a pulsed water jet";

    explicit Nozzle(optiplug::Setup &setup)
        : window(setup.param("window", 3e-4, "time over which the thrust is averaged, s", {1e-7, 1e-2})),
          piston_mass(setup.param("piston_mass", 2.25, "kg", {1e-3})),
          stiffness(setup.param("stiffness", 304.5e6, "B of the Tait equation of state, Pa", {1e6})),
          cells(setup.param("cells", size_t{80}, "cells of the water column", {4, 1000})),
          refinement(setup.param("refinement", size_t{1}, "multiplies the number of time steps", {1, 100})) {
        size_t intervals = setup.param("intervals", size_t{40}, "pieces of the nozzle", {1, 10000});
        double upper = setup.param("may_widen", false, "allow u above 0") ? optiplug::infinity : 0;
        setup.add(optiplug::real("u", -optiplug::infinity, upper).size(intervals).start(0));
        setup.add(optiplug::maximize("J").with_gradient());
        for (auto output : {"t1", "wmax", "pmin", "pmax", "mass_error", "energy_error"})
            setup.add(optiplug::recorded(output));
        setup.thread_safe();
    }

    void evaluate(optiplug::Call &call, optiplug::Inputs u, optiplug::Outputs y) {
        Flow flow(u, cells, piston_mass, stiffness);
        optiplug::Outputs gradient = call.gradient(0);
        Vector state = flow.start(), stage(flow.size()), rate(flow.size()), next(flow.size());
        const double mass = flow.mass(state), energy = flow.energy(state);
        double t1 = 0, wmax = 0, pmin = 0, pmax = 0;
        stages.resize(gradient.empty() ? stages.size() : 4 * steps());
        for (size_t step = 0; step < steps(); step++) {
            next = state;
            for (size_t s = 0; s < 4; s++) {
                for (size_t i = 0; i < flow.size(); i++) stage[i] = state[i] + stage_offset[s] * stride(step) * rate[i];
                if (!gradient.empty()) stages[4 * step + s] = stage;
                flow.rates(stage, filling(step), rate);
                for (size_t i = 0; i < flow.size(); i++) next[i] += stage_weight[s] * stride(step) * rate[i];
                for (size_t j = 0; s == 0 && j < cells; j++)
                    pmin = std::min(pmin, flow.pressure(j)), pmax = std::max(pmax, flow.pressure(j));
            }
            state.swap(next);
            double speed = flow.exit_speed(state);
            if (filling(step)) t1 = state[flow.at(Flow::clock)];
            if (!filling(step + 1)) wmax = std::max(wmax, speed);
            if (!std::isfinite(speed)) throw std::runtime_error("the scheme has become unstable");
            if (speed <= 0) throw std::runtime_error("the front has stopped");
            if (wmax >= flow.c0) throw std::runtime_error("the jet is supersonic");
            if (state[flow.at(Flow::piston)] > 0) throw std::runtime_error("the piston has entered the nozzle");
        }
        y[0] = state[flow.at(Flow::impulse)] / window, y[1] = t1, y[2] = wmax, y[3] = pmin, y[4] = pmax;
        y[5] = flow.mass(state) / mass - 1, y[6] = flow.energy(state) / energy - 1;
        if (!gradient.empty()) sweep_back(flow, gradient);
    }

  private:
    // Fixed numbers of steps, with no search for events, keep J continuous in u.
    size_t steps() const { return 20 * cells * refinement; }
    bool filling(size_t step) const { return step < 16 * cells * refinement; }
    double stride(size_t step) const {
        return (filling(step) ? length / 16 : window / 4) / static_cast<double>(cells * refinement);
    }

    // The adjoint: the transpose of every Runge-Kutta step, from the last to the first.
    void sweep_back(Flow &flow, optiplug::Outputs gradient) {
        Vector state_bar(flow.size()), stage_bar(flow.size()), rate_bar(flow.size()), next_bar;
        state_bar[flow.at(Flow::impulse)] = 1 / window;
        for (size_t step = steps(); step-- > 0;) {
            next_bar = state_bar;
            for (size_t s = 4; s-- > 0;) {
                double onward = s == 3 ? 0 : stage_offset[s + 1];
                for (size_t i = 0; i < flow.size(); i++)
                    rate_bar[i] = stride(step) * (stage_weight[s] * next_bar[i] + onward * stage_bar[i]);
                flow.transpose(stages[4 * step + s], filling(step), rate_bar, stage_bar);
                for (size_t i = 0; i < flow.size(); i++) state_bar[i] += stage_bar[i];
            }
        }
        flow.shape.write_gradient(gradient);
    }

    double window, piston_mass, stiffness;
    size_t cells, refinement;
    std::vector<Vector> stages; // every stage's state, kept for the adjoint
};

} // namespace

OPTIPLUG_EXPORT_CLASSES(Nozzle)
