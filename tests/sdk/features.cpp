// Every feature of the C++ SDK. tests/e2e/sdk.rs describes the plugins, which each language repeats.
#include <optiplug.hpp>

#include <fstream>
#include <numeric>
#include <sstream>

using namespace optiplug;

struct Sampler : Model {
    static constexpr auto name = "sampler", version = "1.2.3", summary = "One of everything";
    double scale, centre = 0, letters = 0;
    size_t count;
    bool broken;
    std::string farewell;

    explicit Sampler(Setup &setup)
        : scale(setup.param("scale", 2.0, "multiplies the bowl", {0.5, 10})),
          count(setup.param("count", size_t{3}, "elements of u", {2, 5})),
          broken(setup.param("broken", false, "ends the run")) {
        if (setup.param("sign", "plus", "of the bowl", {"plus", "minus"}) == "minus") scale = -scale;
        for (double offset : setup.param("offsets", std::vector{0.25}, "add up to the centre", {-1, 1}))
            centre += offset;
        for (const auto &tag : setup.param("tags", std::vector<std::string>{"a"}, "their letters are counted"))
            letters += static_cast<double>(tag.size());
        if (auto file = setup.optional_param<std::string>("farewell")) farewell = setup.path(*file);
        if (auto file = setup.optional_param<std::string>("table")) setup.add_file(*file);
        if (count == 4) throw Rejected("four is unlucky", "count");

        std::vector<double> starts(count);
        std::iota(starts.begin(), starts.end(), 1);
        setup.add(real("u", -5, 5).size(count).starts(starts));
        setup.add(integer("n", 0, 4).start(3));
        setup.add(values("gauge", {0.5, 1, 2.5}).start(2.5));
        setup.add(choices("steel", {"s235", "s355"}).start(1));
        setup.add(real("k", 1e-6, 1).log_scale().start(1));
        setup.add(real("t", 0, 1).step(0.25).start(0.5));
        setup.add(minimize("f").with_gradient());
        setup.add(constrained("first", 1, infinity).with_gradient());
        setup.add(recorded("echo").size(2));
        setup.thread_safe();
        setup.log("sampler is described");
    }

    ~Sampler() { std::ofstream(farewell) << "goodbye\n"; }

    void evaluate(Call &call, Inputs x, Outputs y) const {
        if (broken) throw Fatal("the licence has expired");
        if (x[0] > 4) throw std::domain_error("u[0] is too large");
        if (call.number() == 2) call.log("this is the second evaluation", Level::warn);
        Outputs by_f = call.gradient(0), by_first = call.gradient(1);
        y[0] = 0, y[1] = x[0], y[2] = letters, y[3] = static_cast<double>(call.number());
        for (size_t i = 0; i < x.size(); i++) y[0] += i < count ? scale * std::pow(x[i] - centre, 2) : x[i];
        for (size_t i = 0; i < by_f.size(); i++)
            by_f[i] = i < count ? 2 * scale * (x[i] - centre) : 1, by_first[i] = i == 0;
    }
};

struct Fleet : Model {
    static constexpr auto name = "fleet";

    explicit Fleet(Setup &setup) {
        setup.add(real("x", 0, 1).size(2));
        setup.add(maximize("f"));
        setup.add(recorded("together"));
    }

    void evaluate(Batch &batch) {
        for (size_t i = 0; i < batch.size(); i++) {
            Inputs x = batch.x().row(i, 2);
            if (x[0] > 0.75) batch[i].fail("this ship sank");
            batch[i].y()[0] = x[0] - x[1], batch.y()[2 * i + 1] = static_cast<double>(batch.size());
        }
    }
};

struct Dice : Model {
    static constexpr auto name = "dice";
    explicit Dice(Setup &setup) { setup.add(minimize("f")), setup.noisy(); }
    void evaluate(Call &call, Inputs x, Outputs y) { y[0] = x[0] + static_cast<double>(call.seed() >> 54); }
};

struct Floor : Constraint {
    static constexpr auto name = "floor";
    double level;

    explicit Floor(Setup &setup) : level(setup.param("level", 0.0)) {
        if (setup.use_variable(setup.param("of", "x")) > 1) throw Rejected("name one element");
        std::string output = setup.param("name", "height");
        setup.add(constrained(output, 0, infinity));
        setup.set_linear(output, {1}, -level);
    }

    void evaluate(Inputs x, Outputs y) const { y[0] = x[0] - level; }
};

struct Tour : Algorithm {
    static constexpr auto name = "tour";
    AlgorithmName local;

    explicit Tour(Setup &setup) : local(setup.param("local", AlgorithmName{"de"}, "runs second")) {
        setup.set_features(OPTIPLUG_FEATURE_INEQUALITIES);
    }

    void search(Run &run) const {
        const Problem &problem = run.problem();
        if (problem.dimension != 2 || problem.constraints.size() != 1)
            throw Rejected("the tour needs two variables and one constraint");
        std::vector<double> x{-3, 0, 2, 3};
        Results tested, results;
        run.test(x, tested);
        run.evaluate(x, results);
        Point second = run.evaluate(Inputs(x).row(1, 2));
        auto jacobian = run.differentiate(second, true);

        Subrun subrun{local.text, second.x, {1.5, -1}, second.x};
        subrun.evaluations = 50;
        Point answer = run.solve(subrun).value();
        run.recommend(answer.x);
        run.report("tour", answer, "solved");

        std::ostringstream note;
        note << "tested " << tested.violations[0] << ' ' << tested.violations[1] << ", objectives "
             << results.objectives[0] << ' ' << results.objectives[1] << ", slopes " << jacobian[0] << ' '
             << jacobian[1] << ", linear " << problem.constraints[0].coefficients[0] << ", spent "
             << run.progress().evaluations;
        run.report("tour", run.best().value(), note.str());
        run.log("the tour is over", Level::warn);
    }
};

OPTIPLUG_EXPORT_CLASSES(Sampler, Fleet, Dice, Floor, Tour)
