//! A list of points in one array.

/// The point with the least value so far, and that value.
pub(crate) type Record = Option<(Vec<f64>, f64)>;

/// Points, each with one value: its objective or its violation.
///
/// An ordered coordinate is kept as it was drawn, before rounding.
#[derive(Clone, Debug)]
pub(crate) struct Cloud {
    dimension: usize,
    pub coordinates: Vec<f64>,
    pub values: Vec<f64>,
}

impl Cloud {
    pub fn new(dimension: usize) -> Self {
        Self { dimension, coordinates: Vec::new(), values: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn push(&mut self, x: &[f64], value: f64) {
        self.coordinates.extend_from_slice(x);
        self.values.push(value);
    }

    pub fn point(&self, index: usize) -> &[f64] {
        &self.coordinates[index * self.dimension..][..self.dimension]
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.coordinates.chunks(self.dimension).zip(self.values.iter().copied())
    }

    /// A copy with only the points that `keep` accepts.
    pub fn filtered(&self, keep: impl Fn(&[f64], f64) -> bool) -> Self {
        let mut kept = Self::new(self.dimension);
        self.iter().filter(|&(x, value)| keep(x, value)).for_each(|(x, value)| kept.push(x, value));
        kept
    }

    /// Puts its point with the least finite value into `record`, if that holds none as low.
    pub fn improve(&self, record: &mut Record) {
        let to_beat = record.as_ref().map_or(f64::INFINITY, |record| record.1);
        let better = self.iter().filter(|point| point.1 < to_beat);
        if let Some((x, value)) = better.min_by(|a, b| a.1.total_cmp(&b.1)) {
            *record = Some((x.to_vec(), value));
        }
    }
}
