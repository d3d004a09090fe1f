//! The parent index. No state points to its parent: a search notes only which batch of states
//! added which, and the parent is found by running that batch's segments again.

/// `Batch` names the states among which a parent is.
pub struct ParentIndex<Batch> {
    /// The first of a run of states that a batch added, and the batch.
    runs: Vec<(u32, Batch)>,
}

impl<Batch> Default for ParentIndex<Batch> {
    fn default() -> Self {
        Self { runs: Vec::new() }
    }
}

impl<Batch: Clone> ParentIndex<Batch> {
    pub fn record(&mut self, first_child: u32, parents: Batch) {
        self.runs.push((first_child, parents));
    }

    /// Records each run of consecutive `children`.
    #[inline]
    pub fn record_all(&mut self, children: impl Iterator<Item = u32>, parents: &Batch) {
        let mut next = None;
        for child in children {
            if next.replace(child + 1) != Some(child) {
                self.record(child, parents.clone());
            }
        }
    }

    pub fn append(&mut self, other: Self) {
        self.runs.extend(other.runs);
    }

    pub fn entries(&self) -> &[(u32, Batch)] {
        &self.runs
    }

    /// Needed before `candidates`, if runs were recorded out of order.
    pub fn sort(&mut self) {
        self.runs.sort_unstable_by_key(|(first, _)| *first);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.runs[..])
    }

    /// `None` for the initial state, which is stored first.
    pub fn candidates(&self, child: u32) -> Option<Batch> {
        let later = self.runs.partition_point(|(first, _)| *first <= child);
        self.runs[..later].last().map(|(_, parents)| parents.clone())
    }
}
