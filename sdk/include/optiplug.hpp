// optiplug.hpp: write optiplug models, constraints and algorithms as C++17 classes. Header only.
// SPDX-License-Identifier: MIT OR Apache-2.0
//
//   struct Bowl : optiplug::Model {
//       static constexpr auto name = "bowl";
//       double centre;
//
//       explicit Bowl(optiplug::Setup &setup) : centre(setup.param("centre", 1.0, "the minimum")) {
//           setup.add(optiplug::real("x", -5, 5));
//           setup.add(optiplug::minimize("f"));
//       }
//       void evaluate(optiplug::Inputs x, optiplug::Outputs y) { y[0] = std::pow(x[0] - centre, 2); }
//   };
//   OPTIPLUG_EXPORT_CLASSES(Bowl)
//
// No exception reaches the host. One from a constructor refuses the study, one from `evaluate`
// fails that point, and one from `search` ends the run with an error.
#ifndef OPTIPLUG_HPP
#define OPTIPLUG_HPP

#include "optiplug.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace optiplug {

/// A bound or limit that is none.
constexpr double infinity = std::numeric_limits<double>::infinity();

/// A view of an array that someone else owns.
template <class T> class Span {
  public:
    Span() = default;
    Span(T *data, size_t size) : data_(data), size_(data ? size : 0) {}
    /// Views a vector, an array or another span.
    template <class C, class = std::enable_if_t<std::is_convertible_v<decltype(std::declval<C &>().data()), T *>>>
    Span(C &&items) : data_(items.data()), size_(items.size()) {}

    T *data() const { return data_; }
    size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    T *begin() const { return data_; }
    T *end() const { return data_ + size_; }
    T &operator[](size_t index) const { return data_[index]; }
    /// Row `index`, where the array holds rows of `width`.
    Span row(size_t index, size_t width) const { return {data_ + index * width, width}; }
    std::vector<std::remove_const_t<T>> to_vector() const { return {begin(), end()}; }

  private:
    T *data_ = nullptr;
    size_t size_ = 0;
};
using Inputs = Span<const double>;
using Outputs = Span<double>;

/// How much a log line matters: always shown, shown with -v, shown with -vv.
enum class Level : uint32_t { warn = OPTIPLUG_LOG_WARN, info = OPTIPLUG_LOG_INFO, debug = OPTIPLUG_LOG_DEBUG };

/// The parameters or the problem do not suit the plugin. `param` names the culprit, if any.
struct Rejected : std::runtime_error {
    std::string param;
    explicit Rejected(const std::string &message, std::string culprit = "")
        : std::runtime_error(message), param(std::move(culprit)) {}
};

/// No further point can succeed: the run ends with an error.
struct Fatal : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// The host will evaluate no more points. Let it pass; it is no std::exception for that reason.
struct Stop {};

// ---- Describing a plugin ----

/// An input of a model, from `real`, `integer`, `values` or `choices`.
class Variable {
  public:
    Variable(uint32_t kind, std::string name, double lower, double upper, std::vector<double> listed = {},
             std::vector<std::string> named = {})
        : raw_(optiplug_new_variable(kind, nullptr, lower, upper)), name_(std::move(name)),
          values_(std::move(listed)), choices_(std::move(named)) {}

    /// Makes it a vector of `elements`.
    Variable &size(size_t elements) { return size_ = elements, *this; }
    /// Allows only the lower bound plus a multiple of `distance`.
    Variable &step(double distance) { return raw_.step = distance, *this; }
    /// Has algorithms search its logarithm.
    Variable &log_scale() { return raw_.flags |= OPTIPLUG_LOG_SCALE, *this; }
    /// Gives every element this start value.
    Variable &start(double value) { return starts({value}); }
    /// Gives each element its own start value.
    Variable &starts(std::vector<double> each) { return starts_ = std::move(each), *this; }

  private:
    friend class Setup;
    optiplug_variable raw_;
    std::string name_;
    std::optional<size_t> size_;
    std::vector<double> starts_, values_;
    std::vector<std::string> choices_;
};

/// A number from `lower` to `upper`.
inline Variable real(std::string name, double lower, double upper) {
    return {OPTIPLUG_REAL, std::move(name), lower, upper};
}
/// A whole number from `lower` to `upper`.
inline Variable integer(std::string name, int64_t lower, int64_t upper) {
    return {OPTIPLUG_INTEGER, std::move(name), static_cast<double>(lower), static_cast<double>(upper)};
}
/// One of an ordered list of numbers. x holds the value.
inline Variable values(std::string name, std::vector<double> list) {
    return {OPTIPLUG_VALUES, std::move(name), 0, 0, std::move(list)};
}
/// One of an unordered list of names. x holds its index, from 0.
inline Variable choices(std::string name, std::initializer_list<std::string> list) {
    return {OPTIPLUG_CHOICES, std::move(name), 0, 0, {}, list};
}
inline Variable choices(std::string name, std::vector<std::string> list) {
    return {OPTIPLUG_CHOICES, std::move(name), 0, 0, {}, std::move(list)};
}

/// A result of a model or constraint, from `minimize`, `constrained` and the like.
class Output {
  public:
    Output(uint32_t role, std::string name, double lower = -infinity, double upper = infinity)
        : raw_{nullptr, role, 0, lower, upper, -1.0}, name_(std::move(name)) {}

    /// Makes it a vector of `elements`.
    Output &size(size_t elements) { return size_ = elements, *this; }
    /// Allows this distance beyond the limits. The default is 0, or at most 1e-4 for an equality.
    Output &tolerance(double distance) { return raw_.tolerance = distance, *this; }
    /// Promises to fill `Call::gradient` for this output when asked.
    Output &with_gradient() { return gradient_ = true, *this; }

  private:
    friend class Setup;
    optiplug_output raw_;
    std::string name_;
    std::optional<size_t> size_;
    bool gradient_ = false;
};

/// The objective, unless the study names another.
inline Output minimize(std::string name) { return {OPTIPLUG_MINIMIZE, std::move(name)}; }
inline Output maximize(std::string name) { return {OPTIPLUG_MAXIMIZE, std::move(name)}; }
/// One of the outputs, or a vector of them, whose largest is minimised.
inline Output minimize_max(std::string name) { return {OPTIPLUG_MINIMIZE_MAX, std::move(name)}; }
/// An output that must lie from `lower` to `upper`. Equal limits make an equality.
inline Output constrained(std::string name, double lower, double upper) {
    return {OPTIPLUG_CONSTRAINED, std::move(name), lower, upper};
}
/// An output that is only written to the journal, unless the study uses it.
inline Output recorded(std::string name) { return {OPTIPLUG_RECORDED, std::move(name)}; }

/// The limits of a numeric parameter, or of each number of a list. Both ends are allowed.
struct Range {
    double min = -infinity, max = infinity;
};
/// Parameter types beyond the plain ones: any value as JSON text, and another algorithm's name.
struct Json {
    std::string text;
};
struct AlgorithmName {
    std::string text;
};

/// What an algorithm minimises; see `optiplug_problem`. It views the host's arrays.
struct Problem {
    size_t dimension, start_count, components, batch;
    Inputs lower, upper, starts;
    Span<const uint32_t> kinds;
    Span<const optiplug_condition> constraints;
    Span<const char *const> output_names;
    bool noisy, gradients;

    explicit Problem(const optiplug_problem &raw)
        : dimension(raw.dimension), start_count(raw.start_count), components(raw.components), batch(raw.batch),
          lower(raw.lower, dimension), upper(raw.upper, dimension), starts(raw.starts, start_count * dimension),
          kinds(raw.kinds, dimension), constraints(raw.constraints, raw.constraint_count),
          output_names(raw.output_names, raw.output_count), noisy(raw.flags & OPTIPLUG_NOISY),
          gradients(raw.flags & OPTIPLUG_GRADIENTS) {}
    /// The number of values of a point: its components, then its constraints.
    size_t value_count() const { return components + constraints.size(); }
    /// One of the user's `start_count` start points.
    Inputs start(size_t index = 0) const { return starts.row(index, dimension); }
};

namespace detail {
inline std::vector<const char *> pointers(const std::vector<std::string> &texts) {
    std::vector<const char *> list;
    for (const auto &text : texts) list.push_back(text.c_str());
    return list;
}
} // namespace detail

/// What a constructor reads parameters from, and declares variables and outputs to, in the order
/// of x and y. The host keeps the first mistake, and reports it once the constructor has returned.
class Setup {
  public:
    explicit Setup(optiplug_setup *raw) : raw_(raw) {}

    /// Declares a parameter of the type of `fallback`, and returns the study's value or else that.
    /// The types: floating point, integers, bool, std::string, a std::vector of double or
    /// std::string, Json and AlgorithmName.
    template <class T> T param(const std::string &name, T fallback, const char *help = nullptr, Range range = {}) {
        return declare<T>(name, &fallback, help, range, {}).value_or(fallback);
    }
    /// A string; `allowed`, unless empty, lists the only values that it may take.
    std::string param(const std::string &name, const char *fallback, const char *help = nullptr,
                      std::initializer_list<const char *> allowed = {}) {
        std::string text = fallback;
        return declare(name, &text, help, {}, allowed).value_or(text);
    }
    /// A parameter without a default.
    template <class T>
    std::optional<T> optional_param(const std::string &name, const char *help = nullptr, Range range = {}) {
        return declare<T>(name, nullptr, help, range, {});
    }

    /// Declares the next variable of x.
    void add(const Variable &variable) {
        size_t elements = variable.size_.value_or(1);
        std::vector<double> starts = variable.starts_;
        if (elements == 0) throw Rejected("the vector `" + variable.name_ + "` has no elements");
        if (starts.size() == 1) starts.assign(elements, variable.starts_[0]);
        if (!starts.empty() && starts.size() != elements)
            throw Rejected("`" + variable.name_ + "` needs one start value, or one for each element");
        auto names = detail::pointers(variable.choices_);
        optiplug_variable raw = variable.raw_;
        raw.name = variable.name_.c_str(), raw.size = variable.size_.value_or(0);
        raw.start = starts.empty() ? nullptr : starts.data();
        raw.count = variable.values_.size() + names.size();
        raw.values = variable.values_.data(), raw.choices = names.data();
        raw_->add_variable(raw_, &raw);
    }
    /// Declares the next output of y. A vector without elements is left out.
    void add(const Output &output) {
        if (output.size_.value_or(1) == 0) return;
        optiplug_output raw = output.raw_;
        raw.name = output.name_.c_str(), raw.size = output.size_.value_or(0);
        raw_->add_output(raw_, &raw);
        if (output.gradient_) raw_->set_gradient(raw_, raw.name);
    }
    /// For a model, the study's variables; for a constraint, the model's. x holds them all, unless
    /// the plugin adds or picks variables itself.
    Span<const optiplug_variable> variables() const { return {raw_->variables, raw_->variable_count}; }
    /// Puts one of `variables`, or an element such as "u[3]", next in x. Returns its length.
    size_t use_variable(const std::string &name) { return raw_->use_variable(raw_, name.c_str()); }
    /// Promises that `output` equals coefficients . x + constant.
    void set_linear(const std::string &output, const std::vector<double> &coefficients, double constant) {
        raw_->set_linear(raw_, output.c_str(), coefficients.size(), coefficients.data(), constant);
    }

    /// The path of a file that is named relative to the study.
    std::string path(const std::string &file) const {
        bool as_given = file[0] == '/' || !raw_->folder || !*raw_->folder;
        return as_given ? file : raw_->folder + ("/" + file);
    }
    /// Names a file that the results depend on. A run is not resumed once it has changed.
    void add_file(const std::string &file) { raw_->add_file(raw_, file.c_str()); }
    /// Promises that separate instances may evaluate at the same time in one process.
    void thread_safe() { raw_->set_flags(raw_, OPTIPLUG_THREAD_SAFE); }
    /// Says that the outputs depend on `Call::seed`.
    void noisy() { raw_->set_flags(raw_, OPTIPLUG_NOISY); }
    /// For an algorithm, the OPTIPLUG_FEATURE_ flags of the problems that it handles.
    void set_features(uint32_t features) { raw_->set_features(raw_, features); }
    /// For an algorithm, the problem that it is about to search; none when it is only inspected.
    std::optional<Problem> problem() const {
        return raw_->problem ? std::optional(Problem(*raw_->problem)) : std::nullopt;
    }
    /// Writes a line to the host's log.
    void log(const std::string &message, Level level = Level::info) {
        raw_->log(raw_, static_cast<uint32_t>(level), message.c_str());
    }

  private:
    template <class T>
    std::optional<T> declare(const std::string &name, const T *fallback, const char *help, Range range,
                             std::initializer_list<const char *> allowed) {
        optiplug_param param = optiplug_new_param(0, name.c_str(), help);
        param.min = range.min, param.max = range.max;
        param.choice_count = allowed.size(), param.choices = allowed.begin();
        optiplug_value &own = param.fallback, value{};
        own.present = fallback != nullptr;
        const T shown = fallback ? *fallback : T{};
        auto ask = [&](uint32_t kind) { return param.kind = kind, raw_->param(raw_, &param, &value), value.present; };
        if constexpr (std::is_same_v<T, bool>) {
            own.integer = shown;
            if (ask(OPTIPLUG_PARAM_BOOL)) return value.integer != 0;
        } else if constexpr (std::is_integral_v<T>) {
            own.integer = static_cast<int64_t>(shown);
            if (std::is_unsigned_v<T>) param.min = std::max(param.min, 0.0);
            if (!ask(OPTIPLUG_PARAM_INT)) return std::nullopt;
            T narrowed = static_cast<T>(value.integer);
            if (static_cast<int64_t>(narrowed) == value.integer) return narrowed;
            throw Rejected("`" + name + "` does not fit the plugin's integer type", name);
        } else if constexpr (std::is_floating_point_v<T>) {
            own.real = static_cast<double>(shown);
            if (ask(OPTIPLUG_PARAM_REAL)) return static_cast<T>(value.real);
        } else if constexpr (std::is_same_v<T, std::string>) {
            own.text = shown.c_str();
            if (ask(OPTIPLUG_PARAM_STRING)) return T(value.text);
        } else if constexpr (std::is_same_v<T, std::vector<double>>) {
            own.count = shown.size(), own.reals = shown.data();
            if (ask(OPTIPLUG_PARAM_REALS)) return T(value.reals, value.reals + value.count);
        } else if constexpr (std::is_same_v<T, std::vector<std::string>>) {
            auto texts = detail::pointers(shown);
            own.count = texts.size(), own.texts = texts.data();
            if (ask(OPTIPLUG_PARAM_STRINGS)) return T(value.texts, value.texts + value.count);
        } else {
            static_assert(std::is_same_v<T, Json> || std::is_same_v<T, AlgorithmName>, "not a parameter type");
            own.text = shown.text.c_str();
            if (ask(std::is_same_v<T, Json> ? OPTIPLUG_PARAM_JSON : OPTIPLUG_PARAM_ALGORITHM)) return T{value.text};
        }
        return std::nullopt;
    }

    optiplug_setup *raw_;
};

// ---- Evaluating ----

/// One point of a call. Outputs and gradients start as NaN, so one left unwritten fails the point.
class Call {
  public:
    Call(optiplug_call *raw, size_t point, optiplug_status &status) : raw_(raw), point_(point), status_(&status) {}

    Inputs x() const { return {raw_->x + point_ * raw_->inputs, raw_->inputs}; }
    Outputs y() const { return {raw_->y + point_ * raw_->outputs, raw_->outputs}; }
    /// Room for the derivatives of y[output] by each x; empty if they are not wanted this time.
    Outputs gradient(size_t output) const {
        if (output >= raw_->outputs) throw Fatal("gradient() takes an index into y");
        if (!raw_->gradients) return {};
        return {raw_->gradients + (point_ * raw_->outputs + output) * raw_->inputs, raw_->inputs};
    }
    /// The seed for this evaluation's noise.
    uint64_t seed() const { return raw_->seeds[point_]; }
    /// This evaluation's number in the journal; 0 outside the budget.
    uint64_t number() const { return raw_->numbers[point_]; }
    /// Fails the point, whatever y holds, as throwing does.
    void fail(const std::string &message) {
        raw_->explain(raw_, point_, message.c_str());
        *status_ = OPTIPLUG_FAILED;
    }
    /// Writes a line to the host's log.
    void log(const std::string &message, Level level = Level::info) {
        raw_->log(raw_, static_cast<uint32_t>(level), message.c_str());
    }

  private:
    optiplug_call *raw_;
    size_t point_;
    optiplug_status *status_;
};

/// The points of a model that solves them together. An exception fails them all.
class Batch {
  public:
    Batch(optiplug_call *raw, optiplug_status *statuses) : raw_(raw), statuses_(statuses) {}

    size_t size() const { return raw_->count; }
    /// The inputs and outputs of all points, one point after the other.
    Inputs x() const { return {raw_->x, size() * raw_->inputs}; }
    Outputs y() const { return {raw_->y, size() * raw_->outputs}; }
    Call operator[](size_t point) const {
        if (point >= size()) throw Fatal("the batch has no point " + std::to_string(point));
        return {raw_, point, statuses_[point]};
    }

  private:
    optiplug_call *raw_;
    optiplug_status *statuses_;
};

// ---- Searching ----

/// A point with its result. One without a result has an infinite objective.
struct Point {
    std::vector<double> x;
    double objective = infinity, violation = infinity;
    std::vector<double> values;  ///< the components of the objective, then the constraints
    std::vector<double> outputs; ///< the model's own, in the user's signs

    bool valid() const { return objective < infinity; }
    /// The host's order: by violation, then by objective.
    bool beats(const Point &other) const {
        return std::pair(violation, objective) < std::pair(other.violation, other.objective);
    }
};

/// The results of a batch; see `optiplug_batch`. Keep one, and nothing is allocated again.
struct Results {
    std::vector<optiplug_status> statuses;
    std::vector<double> objectives, violations, values, outputs;

    size_t size() const { return statuses.size(); }
    /// One result on its own, with `x` as its coordinates.
    Point point(size_t index, Inputs x) const {
        auto row = [&](Inputs all) { return all.row(index, all.size() / size()).to_vector(); };
        return {x.to_vector(), objectives.at(index), violations[index], row(values), row(outputs)};
    }
};

/// Another algorithm, to be run on a part of this one's box and budget; see `optiplug_subrun`.
struct Subrun {
    std::string algorithm;
    std::vector<double> starts{}, lower{}, upper{}; ///< empty: no start, this run's bounds
    uint64_t evaluations = UINT64_MAX, stall = 0;
};

/// An algorithm's view of its run. A call that finds the run over throws `Stop`.
class Run {
  public:
    explicit Run(optiplug_run *raw) : raw_(raw), problem_(*raw->problem) {}

    const Problem &problem() const { return problem_; }
    uint64_t seed() const { return raw_->seed; }
    /// The next number of a stream started from the seed.
    double uniform(double lower = 0, double upper = 1) { return lower + (upper - lower) * raw_->uniform(raw_); }

    /// Evaluates `points`, one after the other in the array, as one parallel batch.
    void evaluate(Inputs points, Results &results) { ask(raw_->evaluate, points, results); }
    /// Evaluates one point. Prefer a batch, which keeps all workers busy.
    Point evaluate(Inputs x) { return evaluate(whole(x), single_), single_.point(0, x); }
    /// Gives the values and summed violation of the free constraints, without calling the model.
    void test(Inputs points, Results &results) { ask(raw_->test, points, results); }
    /// A row of derivatives for each of the point's values: the model's own, or else differences.
    /// Missing ones are NaN. `steps` is empty, or each coordinate's difference step.
    std::vector<double> differentiate(const Point &point, bool central = false, Inputs steps = {}) {
        check(point);
        std::vector<double> jacobian(point.values.size() * problem_.dimension, NAN);
        optiplug_derivatives raw{point.x.data(), point.values.data(), whole_or_null(steps),
                                 central ? uint32_t{OPTIPLUG_CENTRAL} : 0, jacobian.data()};
        unless_stopped(raw_->differentiate(raw_, &raw));
        return jacobian;
    }
    /// Runs another algorithm. No answer means that it found none, or does not suit the problem.
    std::optional<Point> solve(const Subrun &subrun) {
        optiplug_subrun raw{subrun.algorithm.c_str(), whole_or_null(subrun.lower), whole_or_null(subrun.upper),
                            count(subrun.starts), subrun.starts.data(), subrun.evaluations, subrun.stall};
        return receive([&](optiplug_point *answer) { return raw_->solve(raw_, &raw, answer); });
    }
    /// The best point that this run and its sub-runs have evaluated.
    std::optional<Point> best() {
        return receive([&](optiplug_point *answer) { return raw_->best(raw_, answer); });
    }
    /// The evaluations and seconds used and left.
    optiplug_progress progress() {
        optiplug_progress raw{};
        return raw_->progress(raw_, &raw), raw;
    }
    /// Names the answer of a noisy problem. The last one stands, so call it after every step.
    void recommend(Inputs x) { raw_->recommend(raw_, whole(x).data()); }
    /// Adds a point to a named list in the result.
    void report(const std::string &list, Point point, const std::string &note = "") {
        check(point);
        optiplug_point raw = room_in(point);
        raw_->report(raw_, list.c_str(), &raw, note.c_str());
    }
    /// Writes a line to the host's log.
    void log(const std::string &message, Level level = Level::info) {
        raw_->log(raw_, static_cast<uint32_t>(level), message.c_str());
    }

  private:
    static bool unless_stopped(optiplug_status status) {
        if (status == OPTIPLUG_STOP) throw Stop{};
        return status == OPTIPLUG_OK;
    }
    static optiplug_point room_in(Point &point) {
        return {point.x.data(), point.objective, point.violation, point.values.data(), point.outputs.data()};
    }
    size_t count(Inputs points) const {
        if (points.size() % problem_.dimension) throw std::length_error("expected whole points");
        return points.size() / problem_.dimension;
    }
    Inputs whole(Inputs x) const {
        if (x.size() != problem_.dimension) throw std::length_error("expected one number for each coordinate");
        return x;
    }
    const double *whole_or_null(Inputs x) const { return x.empty() ? nullptr : whole(x).data(); }
    void check(const Point &point) const {
        whole(point.x);
        if (point.values.size() != problem_.value_count() || point.outputs.size() != problem_.output_names.size())
            throw std::length_error("expected a point as the run returned it");
    }
    void ask(decltype(optiplug_run::evaluate) host, Inputs points, Results &out) {
        size_t size = count(points);
        out.statuses.resize(size), out.objectives.resize(size), out.violations.resize(size);
        out.values.resize(size * problem_.value_count()), out.outputs.resize(size * problem_.output_names.size());
        optiplug_batch raw{size, points.data(), out.statuses.data(), out.objectives.data(),
                           out.violations.data(), out.values.data(), out.outputs.data()};
        unless_stopped(host(raw_, &raw));
    }
    template <class Ask> std::optional<Point> receive(Ask host) {
        Point point;
        point.x.resize(problem_.dimension), point.values.resize(problem_.value_count(), NAN);
        point.outputs.resize(problem_.output_names.size(), NAN);
        optiplug_point raw = room_in(point);
        if (!unless_stopped(host(&raw))) return std::nullopt;
        point.objective = raw.objective, point.violation = raw.violation;
        return point;
    }

    optiplug_run *raw_;
    Problem problem_;
    Results single_;
};

// ---- Exporting ----

/// A plugin class derives publicly from one of the three below, and has a `name`; `version` and
/// `summary` are optional. Its constructor takes a `Setup &`, and its destructor cleans up.
template <uint32_t Kind> struct Plugin {
    static constexpr uint32_t optiplug_kind = Kind;
    static constexpr const char *version = nullptr, *summary = nullptr;
};
/// Has one of `evaluate(Inputs, Outputs)`, `evaluate(Call &, Inputs, Outputs)` and `evaluate(Batch &)`.
using Model = Plugin<OPTIPLUG_KIND_MODEL>;
/// Like a model, but picks its variables with `Setup::use_variable`.
using Constraint = Plugin<OPTIPLUG_KIND_CONSTRAINT>;
/// Has `search(Run &)`, which returns once it has converged. It must depend on nothing but its
/// parameters and what the run returns: that is how a run is resumed.
using Algorithm = Plugin<OPTIPLUG_KIND_ALGORITHM>;

namespace detail {
template <class T, class... A>
auto takes(int) -> decltype(std::declval<T &>().evaluate(std::declval<A>()...), std::true_type{});
template <class, class...> std::false_type takes(...);
template <class T, class... A> constexpr bool evaluates = decltype(takes<T, A...>(0))::value;

/// Runs a plugin's code. An exception becomes a status, and `explain` gets its message and culprit.
template <class Work, class Explain> optiplug_status guarded(Work work, Explain explain) noexcept {
    try {
        return work(), OPTIPLUG_OK;
    } catch (const Stop &) {
        return OPTIPLUG_STOP;
    } catch (const Rejected &error) {
        return explain(error.what(), error.param.empty() ? nullptr : error.param.c_str()), OPTIPLUG_REJECTED;
    } catch (const Fatal &error) {
        return explain(error.what(), nullptr), OPTIPLUG_FATAL;
    } catch (const std::exception &error) {
        explain(error.what(), nullptr);
    } catch (const std::string &message) {
        explain(message.c_str(), nullptr);
    } catch (const char *message) {
        explain(message, nullptr);
    } catch (...) {
        explain("threw something that is not a std::exception", nullptr);
    }
    return OPTIPLUG_FAILED;
}

template <class T> optiplug_status describe(optiplug_setup *raw, void **state) noexcept {
    auto construct = [&] {
        Setup setup(raw);
        if (evaluates<T, Batch &>) raw->set_flags(raw, OPTIPLUG_WHOLE_BATCH);
        if constexpr (std::is_constructible_v<T, Setup &>) *state = new T(setup);
        else *state = new T();
    };
    auto reject = [&](const char *message, const char *param) { raw->reject(raw, param, message); };
    return guarded(construct, reject) == OPTIPLUG_OK ? OPTIPLUG_OK : OPTIPLUG_REJECTED;
}

/// Runs `work` for the points from `first` up to `end`, all of which an exception fails.
template <class Work> optiplug_status attempt(optiplug_call *raw, size_t first, size_t end, Work work) {
    optiplug_status status = guarded(work, [&](const char *message, const char *) {
        for (size_t point = first; point < end; point++) raw->explain(raw, point, message);
    });
    return status == OPTIPLUG_OK || status == OPTIPLUG_FATAL ? status : OPTIPLUG_FAILED;
}

template <class T> optiplug_status evaluate(void *state, optiplug_call *raw) noexcept {
    T &plugin = *static_cast<T *>(state);
    if constexpr (evaluates<T, Batch &>) {
        return attempt(raw, 0, raw->count, [&] {
            std::vector<optiplug_status> statuses(raw->count, OPTIPLUG_OK);
            Batch batch(raw, statuses.data());
            plugin.evaluate(batch);
            for (size_t point = 0; point < raw->count; point++)
                if (raw->finish(raw, point, statuses[point]) == OPTIPLUG_STOP) break;
        });
    } else {
        for (size_t point = 0; point < raw->count; point++) {
            optiplug_status said = OPTIPLUG_OK;
            Call call(raw, point, said);
            optiplug_status thrown = attempt(raw, point, point + 1, [&] {
                if constexpr (evaluates<T, Inputs, Outputs>) plugin.evaluate(call.x(), call.y());
                else plugin.evaluate(call, call.x(), call.y());
            });
            if (raw->finish(raw, point, std::max(said, thrown)) == OPTIPLUG_STOP) break;
        }
        return OPTIPLUG_OK;
    }
}

template <class T> optiplug_status search(optiplug_run *raw) noexcept {
    Run run(raw);
    optiplug_status status = guarded([&] { static_cast<T *>(raw->state)->search(run); },
                                     [&](const char *message, const char *) { raw->explain(raw, message); });
    return status == OPTIPLUG_FAILED ? OPTIPLUG_FATAL : status;
}

template <class T> void destroy(void *state) noexcept {
    // The run's results are complete, and the ABI has no way to report a throwing destructor.
    guarded([&] { delete static_cast<T *>(state); }, [](const char *, const char *) {});
}

template <class T> optiplug_plugin descriptor() {
    optiplug_plugin raw{T::optiplug_kind, T::name, T::version, T::summary, describe<T>,
                        nullptr,          nullptr, destroy<T>, nullptr};
    if constexpr (T::optiplug_kind == OPTIPLUG_KIND_ALGORITHM) raw.search = search<T>;
    else raw.evaluate = evaluate<T>;
    return raw;
}

/// Lives in the entry function. A static inside a template would be shared by every loaded library
/// that has a class of the same name.
template <class... T> struct Library {
    optiplug_plugin plugins[sizeof...(T)] = {descriptor<T>()...};
    const optiplug_plugin *list[sizeof...(T)] = {};
    optiplug_library raw{OPTIPLUG_ABI_VERSION, sizeof...(T), list, nullptr};
    Library() {
        for (size_t index = 0; index < sizeof...(T); index++) list[index] = &plugins[index];
    }
};
} // namespace detail
} // namespace optiplug

/// Exports a library's plugin classes: OPTIPLUG_EXPORT_CLASSES(Beam, Ceiling, Walk)
#define OPTIPLUG_EXPORT_CLASSES(...)                                                                                   \
    extern "C" const optiplug_library *optiplug_entry(void) {                                                          \
        static const optiplug::detail::Library<__VA_ARGS__> library;                                                   \
        return &library.raw;                                                                                           \
    }

#endif
