//! The few calls that `abi_stable` makes of `generational-arena`, written anew.
//!
//! That crate is under the MPL-2.0, and would be the only code in optiplug, or in a Rust plugin,
//! whose licence is not permissive. The layout check keeps a few hundred values here once, so
//! places are never used again, and an index cannot go stale.

/// Values that stay at their [`Index`] until they are removed.
#[derive(Clone, Debug)]
pub struct Arena<T>(Vec<Option<T>>);

/// The place of a value in its [`Arena`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Index(usize);

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Arena<T> {
    /// An empty arena.
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds a value.
    pub fn insert(&mut self, value: T) -> Index {
        self.0.push(Some(value));
        Index(self.0.len() - 1)
    }

    /// Takes a value out.
    pub fn remove(&mut self, index: Index) -> Option<T> {
        self.0.get_mut(index.0)?.take()
    }

    /// Whether a value is still there.
    pub fn contains(&self, index: Index) -> bool {
        self.get(index).is_some()
    }

    /// A value, unless it has been removed.
    pub fn get(&self, index: Index) -> Option<&T> {
        self.0.get(index.0)?.as_ref()
    }

    /// The same, to be changed.
    pub fn get_mut(&mut self, index: Index) -> Option<&mut T> {
        self.0.get_mut(index.0)?.as_mut()
    }

    /// Two values at once.
    ///
    /// # Panics
    /// Unless they are two different places of this arena.
    pub fn get2_mut(&mut self, first: Index, second: Index) -> (Option<&mut T>, Option<&mut T>) {
        let [first, second] = self.0.get_disjoint_mut([first.0, second.0]).expect("two places of this arena");
        (first.as_mut(), second.as_mut())
    }

    /// Each value with its index.
    pub fn iter(&self) -> impl Iterator<Item = (Index, &T)> {
        self.0.iter().enumerate().filter_map(|(index, value)| Some((Index(index), value.as_ref()?)))
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.iter().count()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T> std::ops::Index<Index> for Arena<T> {
    type Output = T;
    fn index(&self, index: Index) -> &T {
        self.get(index).expect("a value that has not been removed")
    }
}

impl<T> std::ops::IndexMut<Index> for Arena<T> {
    fn index_mut(&mut self, index: Index) -> &mut T {
        self.get_mut(index).expect("a value that has not been removed")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removed_index_never_finds_a_later_value() {
        let mut arena = Arena::new();
        let [a, b] = ["a", "b"].map(|value| arena.insert(value));
        assert_eq!(arena.remove(a), Some("a"));
        let c = arena.insert("c");
        assert_eq!((arena.get(a), arena[b], arena.len()), (None, "b", 2));
        assert_eq!(arena.get2_mut(c, a), (Some(&mut "c"), None));
    }
}
