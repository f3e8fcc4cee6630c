//! Every feature of the Rust SDK. tests/e2e/sdk.rs describes the plugins, which each language repeats.

use optiplug_sdk::{
    Algorithm, AlgorithmName, Batch, Call, Constraint, Differences, Error, Features, Level, Model, Output,
    Param, Result, Results, Run, Setup, Subrun, Variable,
};
use std::path::PathBuf;

struct Sampler {
    scale: f64,
    centre: f64,
    letters: usize,
    count: usize,
    broken: bool,
    farewell: Option<PathBuf>,
}

impl Model for Sampler {
    const NAME: &str = "sampler";
    const VERSION: &str = "1.2.3";
    const SUMMARY: &str = "One of everything";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let scale = setup.param(Param::new("scale", 2.0).range(0.5, 10).help("multiplies the bowl"));
        let count: usize = setup.param(Param::new("count", 3).range(2, 5).help("elements of u"));
        let broken = setup.param(Param::new("broken", false).help("ends the run"));
        let sign = setup.option("sign", &[("plus", 1.0), ("minus", -1.0)], "of the bowl");
        let offsets =
            setup.param(Param::new("offsets", vec![0.25]).range(-1, 1).help("add up to the centre"));
        let tags = setup.param(Param::new("tags", vec!["a".to_owned()]).help("their letters are counted"));
        let farewell = setup.param(Param::optional("farewell")).map(|file: String| setup.folder().join(file));
        if let Some(file) = setup.param::<Option<String>>(Param::optional("table")) {
            setup.add_file(file.as_ref());
        }
        if count == 4 {
            return Err(Error::bad_param("count", "four is unlucky"));
        }

        setup.add_variable(Variable::real("u", -5.0, 5.0).size(count).starts((1..=count).map(|i| i as f64)));
        setup.add_variable(Variable::integer("n", 0, 4).start(3.0));
        setup.add_variable(Variable::values("gauge", [0.5, 1.0, 2.5]).start(2.5));
        setup.add_variable(Variable::choices("steel", ["s235", "s355"]).start(1.0));
        setup.add_variable(Variable::real("k", 1e-6, 1.0).log_scale().start(1.0));
        setup.add_variable(Variable::real("t", 0.0, 1.0).step(0.25).start(0.5));
        setup.add_output(Output::minimize("f").with_gradient());
        setup.add_output(Output::constrained("first", 1.0, f64::INFINITY).with_gradient());
        setup.add_output(Output::recorded("echo").size(2));
        setup.thread_safe();
        setup.log(Level::Info, "sampler is described");
        let (centre, letters) = (offsets.iter().sum(), tags.concat().len());
        Ok(Self { scale: sign * scale, centre, letters, count, broken, farewell })
    }

    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        if self.broken {
            return Err(Error::Fatal("the licence has expired".into()));
        }
        assert!(x[0] <= 4.0, "u[0] is too large");
        if call.number() == 2 {
            call.log(Level::Warn, "this is the second evaluation");
        }
        let (u, rest) = x.split_at(self.count);
        let f =
            self.scale * u.iter().map(|u| (u - self.centre).powi(2)).sum::<f64>() + rest.iter().sum::<f64>();
        y.copy_from_slice(&[f, x[0], self.letters as f64, call.number() as f64]);
        if let Some(by_f) = call.gradient(0) {
            by_f.fill(1.0);
            by_f.iter_mut().zip(u).for_each(|(slope, u)| *slope = 2.0 * self.scale * (u - self.centre));
        }
        if let Some(by_first) = call.gradient(1) {
            by_first.fill(0.0);
            by_first[0] = 1.0;
        }
        Ok(())
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        self.farewell
            .iter()
            .for_each(|file| std::fs::write(file, "goodbye\n").expect("writing the farewell"));
    }
}

struct Fleet;

impl Model for Fleet {
    const NAME: &str = "fleet";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.add_variable(Variable::real("x", 0.0, 1.0).size(2));
        setup.add_output(Output::maximize("f"));
        setup.add_output(Output::recorded("together"));
        setup.whole_batch();
        Ok(Self)
    }

    fn evaluate(&mut self, _: &mut Call, _: &[f64], _: &mut [f64]) -> Result<()> {
        Err(Error::Fatal("the fleet sails together".into()))
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) -> Result<()> {
        let count = batch.count();
        for point in 0..count {
            let (_, x, y) = batch.point(point);
            y.copy_from_slice(&[x[0] - x[1], count as f64]);
            if x[0] > 0.75 {
                batch.fail(point, "this ship sank");
            }
        }
        Ok(())
    }
}

struct Dice;

impl Model for Dice {
    const NAME: &str = "dice";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.add_output(Output::minimize("f"));
        setup.noisy();
        Ok(Self)
    }

    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        y[0] = x[0] + (call.seed() >> 54) as f64;
        Ok(())
    }
}

struct Floor(f64);

impl Constraint for Floor {
    const NAME: &str = "floor";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let level: f64 = setup.param(Param::new("level", 0.0));
        let variable = setup.param(Param::new("of", "x".to_owned()));
        if setup.use_variable(&variable) > 1 {
            return Err(Error::rejected("name one element"));
        }
        let name = setup.param(Param::new("name", "height".to_owned()));
        setup.add_output(Output::constrained(&name, 0.0, f64::INFINITY));
        setup.set_linear(&name, &[1.0], -level);
        Ok(Self(level))
    }

    fn evaluate(&mut self, _: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        y[0] = x[0] - self.0;
        Ok(())
    }
}

struct Tour(AlgorithmName);

impl Algorithm for Tour {
    const NAME: &str = "tour";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::INEQUALITIES);
        Ok(Self(setup.param(Param::new("local", AlgorithmName("de".into())).help("runs second"))))
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let problem = run.problem();
        let ([_, _], [condition]) = (&problem.lower[..], &problem.constraints[..]) else {
            return Err(Error::rejected("the tour needs two variables and one constraint"));
        };
        let x = [-3.0, 0.0, 2.0, 3.0];
        let (mut tested, mut results, mut jacobian) = (Results::default(), Results::default(), Vec::new());
        run.test(&x, &mut tested)?;
        run.evaluate(&x, &mut results)?;
        run.differentiate(&results.point(1, &x[2..]), Differences::central(), &mut jacobian)?;

        let subrun = Subrun::new(&self.0.0).within(&[1.5, -1.0], &x[2..]).start(&x[2..]).evaluations(50);
        let answer = run.solve(subrun)?.expect("an answer");
        run.recommend(&answer.x);
        run.report("tour", &answer, "solved");

        let pair = |values: &[f64]| format!("{:.0} {:.0}", values[0], values[1]);
        let note = format!(
            "tested {}, objectives {}, slopes {}, linear {}, spent {}",
            pair(tested.violations()),
            pair(results.objectives()),
            pair(&jacobian),
            condition.linear.as_ref().expect("a linear constraint").coefficients[0],
            run.progress().evaluations
        );
        run.report("tour", &run.best().expect("a best point"), &note);
        run.log(Level::Warn, "the tour is over");
        Ok(())
    }
}

optiplug_sdk::export!(model Sampler, model Fleet, model Dice, constraint Floor, algorithm Tour);
