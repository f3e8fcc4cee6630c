//! Answers a repeated point from memory. The oldest entry makes way for a new one, so memory levels
//! off, and what is remembered depends only on the order of the points.

use super::{Sheet, Verdict};
use hashbrown::{DefaultHashBuilder, HashTable};
use std::hash::{BuildHasher, Hasher};

const MOST_ENTRIES: usize = 1 << 18;
/// 64 MiB.
const MOST_VALUES: usize = 8 << 20;

pub struct Cache {
    inputs: usize,
    outputs: usize,
    capacity: usize,
    hasher: DefaultHashBuilder,
    /// Indices into `entries`.
    table: HashTable<u32>,
    /// A ring, whose next place is `next`.
    entries: Vec<Entry>,
    next: usize,
    /// `x` and `y` of each entry.
    values: Vec<f64>,
    /// The entries that wait for a point of the current slice.
    expected: Vec<usize>,
    /// Points of the current slice, each with the earlier one that it repeats.
    repeats: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
struct Entry {
    hash: u64,
    state: State,
}

#[derive(Clone, Copy)]
enum State {
    Expected { point: u32 },
    Known { ok: bool },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Lookup {
    /// The point has its result, or will have once the slice is settled.
    Known,
    /// The point's hash, for [`Cache::expect`].
    New(u64),
}

fn same_bits(a: &[f64], b: &[f64]) -> bool {
    a.iter().map(|value| value.to_bits()).eq(b.iter().map(|value| value.to_bits()))
}

impl Cache {
    /// It holds at least one `slice` of points.
    pub fn new(inputs: usize, outputs: usize, slice: usize) -> Self {
        let capacity = (MOST_VALUES / (inputs + outputs)).min(MOST_ENTRIES).max(slice);
        Self {
            inputs,
            outputs,
            capacity,
            hasher: DefaultHashBuilder::default(),
            table: HashTable::new(),
            entries: Vec::new(),
            next: 0,
            values: Vec::new(),
            expected: Vec::new(),
            repeats: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.inputs, self.outputs, self.capacity);
    }

    fn row(&self, entry: usize) -> std::ops::Range<usize> {
        entry * (self.inputs + self.outputs)..(entry + 1) * (self.inputs + self.outputs)
    }

    #[inline]
    pub fn look_up(&mut self, sheet: &mut Sheet, point: usize) -> Lookup {
        let mut hasher = self.hasher.build_hasher();
        sheet.x(point).iter().for_each(|value| hasher.write_u64(value.to_bits()));
        let hash = hasher.finish();
        let matches =
            |&entry: &u32| same_bits(&self.values[self.row(entry as usize)][..self.inputs], sheet.x(point));
        let Some(entry) = self.table.find(hash, matches).map(|&entry| entry as usize) else {
            return Lookup::New(hash);
        };
        match self.entries[entry].state {
            State::Expected { point: earlier } => self.repeats.push((point, earlier as usize)),
            State::Known { ok } => sheet.set_result(point, ok, &self.values[self.row(entry)][self.inputs..]),
        }
        Lookup::Known
    }

    /// Makes an entry for a point that is about to be evaluated.
    #[inline]
    pub fn expect(&mut self, hash: u64, sheet: &Sheet, point: usize) {
        let (place, entry) = (self.next, Entry { hash, state: State::Expected { point: point as u32 } });
        self.next = (place + 1) % self.capacity;
        let row = self.row(place);
        if let Some(oldest) = self.entries.get_mut(place) {
            let _ = self
                .table
                .find_entry(oldest.hash, |&index| index as usize == place)
                .map(|found| found.remove());
            *oldest = entry;
        } else {
            self.entries.push(entry);
            self.values.resize(row.end, 0.0);
        }
        self.values[row][..self.inputs].copy_from_slice(sheet.x(point));
        self.table.insert_unique(hash, place as u32, |&index| self.entries[index as usize].hash);
        self.expected.push(place);
    }

    /// Takes in the results of the slice, and hands them to the points that repeat them.
    pub fn settle(&mut self, sheet: &mut Sheet) {
        while let Some(place) = self.expected.pop() {
            if let State::Expected { point } = self.entries[place].state {
                let row = self.row(place);
                self.values[row][self.inputs..].copy_from_slice(sheet.y(point as usize));
                self.entries[place].state =
                    State::Known { ok: sheet.verdicts[point as usize] == Verdict::Ok };
            }
        }
        self.repeats.drain(..).for_each(|(point, earlier)| sheet.copy_result(earlier, point));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_entry_makes_way_and_the_size_levels_off() {
        let (mut cache, mut sheet) = (Cache { capacity: 8, ..Cache::new(1, 1, 1) }, Sheet::new(1, 1));
        let mut recall = |x: f64| {
            sheet.reset(1);
            sheet.x_mut(0)[0] = x;
            let Lookup::New(hash) = cache.look_up(&mut sheet, 0) else { return Some(sheet.y(0)[0]) };
            cache.expect(hash, &sheet, 0);
            sheet.set_result(0, true, &[2.0 * x]);
            cache.settle(&mut sheet);
            None
        };
        assert!((0..1000).all(|x| recall(x.into()).is_none()));
        assert_eq!([recall(992.0), recall(999.0), recall(991.0)], [Some(1984.0), Some(1998.0), None]);
        assert_eq!((cache.len(), cache.table.len(), cache.values.len()), (8, 8, 16));
    }
}
