//! The parameters, checked against each other and against the problem.

use crate::switches::{self, Switch};
use optiplug_sdk::{Error, Json, Param, Problem, Result, Setup};

/// How the step changes from one iteration to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    A,
    B,
    C,
    Constant,
    Steepest,
}

pub(crate) struct Settings {
    pub rule: Rule,
    /// The paper's s0, b1, b2 and b3.
    pub first_step: Option<f64>,
    pub growth: f64,
    pub cut: f64,
    pub damping: f64,
    pub switches: Vec<Switch>,
    /// One for all coordinates, or one for each.
    pub weights: Vec<f64>,
    pub tolerance: f64,
    pub iterations: Option<usize>,
    pub restart: bool,
    pub automatic: bool,
    pub central: bool,
    pub difference_step: Option<f64>,
}

impl Settings {
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let rules = [
            ("B", Rule::B),
            ("A", Rule::A),
            ("C", Rule::C),
            ("constant", Rule::Constant),
            ("steepest", Rule::Steepest),
        ];
        let mut settings = Self {
            rule: setup.option(
                "rule",
                &rules,
                "A for convex objectives, B for one extremum, C for several; constant and steepest are baselines",
            ),
            first_step: setup.param(Param::optional("first_step").min(0).help(
                "length of the first step, in the variables' own units; if left out, a tenth of their ranges",
            )),
            growth: setup.param(Param::new("growth", 1.05).min(1).help("factor after an accepted step (b1)")),
            cut: setup.param(Param::new("cut", 0.3).range(0, 1).help("factor after a rejected step (b2)")),
            damping: setup.param(
                Param::new("damping", 1.05).min(1).help("rules B and C: divides the step while the slope rises (b3)"),
            ),
            switches: Vec::new(),
            weights: setup.param(
                Param::new("weights", vec![1.0])
                    .min(0)
                    .help("weights of the norm, such as cell widths: one for all variables, or one for each"),
            ),
            tolerance: setup.param(
                Param::new("tolerance", 1e-8).range(0, 1).help("a descent ends on a relative step below this"),
            ),
            iterations: setup.param(
                Param::optional("iterations").min(1).help("most iterations of one descent; if left out, no limit"),
            ),
            restart: setup.param(Param::new("restart", true).help("once the steps vanish, take a fresh first step, until that moves nothing")),
            automatic: setup.param(
                Param::new("automatic", false).help("walk on from each extremum, and list all that are found"),
            ),
            central: setup.option(
                "differences",
                &[("forward", false), ("central", true)],
                "how the host differentiates a model without gradients",
            ),
            difference_step: setup.param(Param::optional("difference_step").range(0, 0.5).help(
                "step of the differences, as a share of each range; if left out, it widens when rounding demands",
            )),
        };
        let switches = setup.param(Param::<Option<Json>>::optional("switches").help(
            "rule C: a list like [{ output = \"speed\", above = 800, growth = 1 }]; the last match sets growth",
        ));
        let problem = setup.problem();
        if let Some(Json(text)) = switches {
            let outputs = problem.as_ref().map(|problem| problem.output_names.as_slice());
            settings.switches =
                switches::parse(&text, outputs).map_err(|message| Error::bad_param("switches", message))?;
        }
        settings.check()?;
        problem.map_or(Ok(()), |problem| settings.check_against(&problem))?;
        Ok(settings)
    }

    fn check(&self) -> Result<()> {
        let positive = |value: &f64| *value > 0.0 && value.is_finite();
        for (name, values) in [
            ("first_step", self.first_step.as_slice()),
            ("difference_step", self.difference_step.as_slice()),
            ("weights", &self.weights),
            ("growth", &[self.growth]),
            ("damping", &[self.damping]),
            ("cut", &[self.cut]),
        ] {
            if !values.iter().all(positive) {
                return Err(Error::bad_param(name, format!("`{name}` must be finite and above 0")));
            }
        }
        match (self.rule == Rule::C, self.switches.is_empty()) {
            _ if self.cut == 1.0 => {
                Err(Error::bad_param("cut", "`cut` must be below 1, or no step ever shrinks"))
            }
            (true, true) => Err(Error::bad_param("rule", "rule C needs `switches`; without any, use rule B")),
            (false, false) => {
                Err(Error::bad_param("switches", "only rule C has `switches`; set rule = \"C\""))
            }
            _ => Ok(()),
        }
    }

    fn check_against(&self, problem: &Problem) -> Result<()> {
        let (given, needed) = (self.weights.len(), problem.dimension());
        if given != 1 && given != needed {
            let message =
                format!("{given} `weights` for {needed} free variables; give one for each, or one for all");
            return Err(Error::bad_param("weights", message));
        }
        if problem.noisy && !problem.gradients && self.difference_step.is_none() {
            return Err(Error::rejected(
                "small differences of a noisy model hold only noise; set `difference_step`, or use selective-averaging",
            ));
        }
        Ok(())
    }
}
