//! One optimizer, in safe code: first a plan, then a run with points that are out, then a result.

use crate::structs::{self, Answer, Summary};
use optiplug::embed::{Ask, Evaluation, Model, Optimizer};
use optiplug::{ErrorKind, Options, Study};
use optiplug_abi as abi;
use std::collections::hash_map::{Entry, HashMap};

/// `OPTIPLUG_WAIT`.
pub const WAIT: i32 = 5;

/// An error, and the status that C gets for it.
pub struct Fault {
    pub status: i32,
    pub message: String,
}

impl Fault {
    pub fn input(message: String) -> Self {
        Self { status: abi::REJECTED, message }
    }

    pub fn other(message: String) -> Self {
        Self { status: abi::FATAL, message }
    }

    pub fn null(argument: &str) -> Self {
        Self::input(format!("the argument `{argument}` must not be NULL"))
    }
}

impl From<optiplug::Error> for Fault {
    fn from(error: optiplug::Error) -> Self {
        let make = if error.kind() == ErrorKind::BadInput { Self::input } else { Self::other };
        make(error.to_string())
    }
}

/// A key of the study and its value. It waits for the run to begin, as a resume applies it to the
/// recorded study.
pub struct Edit(pub String, pub String);

/// All that has been said before the run begins.
pub struct Plan {
    pub study: Option<Study>,
    pub algorithm: Option<String>,
    pub edits: Vec<Edit>,
    pub options: Options,
    pub resume: bool,
    model: Model,
}

impl Plan {
    pub fn new(name: &str) -> Self {
        let (study, algorithm, edits, options, resume) = Default::default();
        Self { study, algorithm, edits, options, resume, model: Model::new(name) }
    }

    pub fn change_model(&mut self, change: impl FnOnce(Model) -> Model) {
        self.model = change(std::mem::replace(&mut self.model, Model::new("")));
    }

    /// Puts a variable next in `x`. Its lower bounds, upper bounds and start are each the study's if empty.
    pub fn define_variable(&mut self, name: &str, size: usize, arrays: [&[f64]; 3]) {
        let given = ["min", "max", "start"].into_iter().zip(arrays).filter(|(_, values)| !values.is_empty());
        let members = given.map(|(key, values)| (key, format!("{values:?}").replace("NaN", "nan")));
        let members = members.chain((size > 0).then(|| ("size", size.to_string())));
        self.edits.extend(members.map(|(key, value)| Edit(format!("variables.\"{name}\".{key}"), value)));
        self.change_model(|model| model.input(name));
    }

    fn begin(&self) -> optiplug::Result<Optimizer> {
        let adjust = |study: &mut Study| {
            // Naming an algorithm drops the parameters given before it, which is meant for the study's.
            self.algorithm.iter().try_for_each(|algorithm| study.set_algorithm(algorithm))?;
            self.edits.iter().try_for_each(|Edit(key, value)| study.set(key, value))
        };
        if let Some(path) = self.options.run_file.as_ref().filter(|path| self.resume && path.exists()) {
            return Optimizer::resume(path, &self.model, self.options.clone(), adjust);
        }
        let mut study = self.study.clone().map_or_else(|| Study::from_text(""), Ok)?;
        adjust(&mut study)?;
        Optimizer::new(study, &self.model, self.options.clone())
    }
}

pub struct State {
    /// Whether there has been an error.
    pub broken: bool,
    plan: Plan,
    optimizer: Option<Optimizer>,
    /// The points that have been asked for and not told, by number. C points into their arrays.
    out: HashMap<u64, Evaluation>,
    answer: Option<Answer>,
}

impl State {
    pub fn new(plan: Plan) -> Self {
        Self { broken: false, plan, optimizer: None, out: HashMap::new(), answer: None }
    }

    pub fn plan(&mut self) -> Result<&mut Plan, Fault> {
        match self.optimizer {
            None => Ok(&mut self.plan),
            Some(_) => {
                Err(Fault::input("the run has begun; describe the problem before asking for a point".into()))
            }
        }
    }

    /// The run, which begins with the first call that needs it.
    fn running(&mut self) -> Result<&mut Optimizer, Fault> {
        match &mut self.optimizer {
            Some(optimizer) => Ok(optimizer),
            none => Ok(none.insert(self.plan.begin()?)),
        }
    }

    /// Returns the status for C, after passing any point to `hand_out`.
    pub fn ask(&mut self, hand_out: impl FnOnce(structs::Evaluation)) -> Result<i32, Fault> {
        Ok(match self.running()?.ask() {
            Ask::Evaluate(point) => {
                hand_out(structs::Evaluation::view(self.out.entry(point.number()).or_insert(point)));
                abi::OK
            }
            Ask::Wait => WAIT,
            Ask::Done => abi::STOP,
        })
    }

    pub fn tell(&mut self, told: &structs::Evaluation, status: i32) -> Result<(), Fault> {
        let mistake = |what| Fault::input(format!("evaluation {} {what}", told.number));
        let Entry::Occupied(out) = self.out.entry(told.number) else {
            return Err(mistake("was never asked for, or has been told already"));
        };
        if !told.is_view_of(out.get()) {
            return Err(mistake("is another optimizer's, or its `y` or `gradients` was pointed elsewhere"));
        }
        let mut point = out.remove();
        match status {
            abi::OK => {}
            abi::STOP => point.interrupt(),
            abi::FATAL => point.fatal(told.message()),
            _ => point.fail(told.message()),
        }
        self.running()?.tell(point)?;
        // Ending the run makes its error the one that stays.
        if status == abi::FATAL { self.finish(&mut { Summary::EMPTY }) } else { Ok(()) }
    }

    /// Fills `summary` with whatever was found, even if the run has ended in an error.
    pub fn finish(&mut self, summary: &mut Summary) -> Result<(), Fault> {
        if self.broken && self.optimizer.is_none() {
            return Ok(());
        }
        let optimizer = self.running()?;
        let outcome = optimizer.finish()?;
        let answer = Answer::new(optimizer, &outcome);
        *summary = self.answer.get_or_insert(answer).summary(&outcome);
        outcome.error.map_or(Ok(()), |error| Err(Fault::other(error)))
    }
}
