//! Points of the algorithm's that the host had to leave out.

use super::Warning;
use crate::limits;
use crate::pipeline::Verdict;

/// An algorithm may overflow now and then. From this share of its points on, it is broken.
const BROKEN: f64 = 0.1;

#[derive(Default)]
pub struct Proposals {
    all: u64,
    /// Those with NaN, or an infinity that no bound clips.
    refused: u64,
    ended_on_refusal: bool,
    /// The points for the result's lists that came after the limit, and that held NaN.
    pub past_limit: u64,
    pub listed_without_value: u64,
}

impl Proposals {
    #[inline]
    pub fn observe(&mut self, verdicts: &[Verdict]) {
        let refused = verdicts.iter().filter(|&&verdict| verdict == Verdict::Refused).count();
        self.all += verdicts.len() as u64;
        self.refused += refused as u64;
        self.ended_on_refusal = refused > 0 && refused == verdicts.len();
    }

    pub fn without_value(&self) -> Option<Warning> {
        let Self { all, refused, .. } = *self;
        let broken = self.ended_on_refusal || refused as f64 > BROKEN * all as f64;
        broken.then(|| {
            let message = format!(
                "the algorithm proposed NaN or an infinity in {refused} of {all} points, which could not be \
                 evaluated; mend it or its parameters, or choose another algorithm"
            );
            Warning::new("nan-proposed", message)
        })
    }

    pub fn unlisted(&self) -> Option<Warning> {
        let causes = [
            (self.past_limit, format!("only the first {} are kept", limits::REPORTED)),
            (self.listed_without_value, "they hold NaN or an infinity".to_owned()),
        ];
        let losses: Vec<String> = causes
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, cause)| {
                format!("{count} points that the algorithm reported are left out, as {cause}")
            })
            .collect();
        (!losses.is_empty()).then(|| Warning::new("reported-points-dropped", losses.join("; ")))
    }
}
