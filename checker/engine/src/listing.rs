//! The successors of one state, each as the few writes that make it. A search builds only those that
//! it must follow.

use crate::code::MoveId;

/// The words of a record before its path: the thread, and the numbers of moves and of writes.
pub(crate) const HEAD: usize = 3;

/// Records end to end, in a form that native code can append to.
#[derive(Debug, Default)]
pub struct Listing {
    pub(crate) words: Vec<u32>,
    pub(crate) used: usize,
}

#[derive(Clone, Copy)]
pub struct Listed<'a> {
    /// The thread that began it.
    pub thread: usize,
    /// May be empty unless paths were asked for.
    pub path: &'a [MoveId],
    /// Registers with their values in the successor. One may stand several times.
    pub writes: &'a [[u32; 2]],
}

impl Listing {
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Listed<'_>> + Clone {
        self.since(0)
    }

    /// The records from the word `start` on.
    #[inline(always)]
    pub(crate) fn since(&self, start: usize) -> impl Iterator<Item = Listed<'_>> + Clone {
        let mut rest = &self.words[start..self.used];
        std::iter::from_fn(move || {
            let (&[thread, moves, writes], body) = rest.split_first_chunk::<HEAD>()?;
            let (path, body) = body.split_at(moves as usize);
            let (writes, later) = body.split_at(2 * writes as usize);
            rest = later;
            Some(Listed { thread: thread as usize, path, writes: writes.as_chunks().0 })
        })
    }

    #[inline(always)]
    pub(crate) fn room(&self) -> usize {
        self.words.len() - self.used
    }

    #[inline(always)]
    pub(crate) fn reserve(&mut self, words: usize) {
        if self.room() < words {
            self.grow(words);
        }
    }

    #[cold]
    fn grow(&mut self, words: usize) {
        // The pages of a zeroed allocation are not touched until they are used.
        let mut larger = vec![0; 2 * self.used + words];
        larger[..self.used].copy_from_slice(&self.words[..self.used]);
        self.words = larger;
    }

    /// Lists `state`, in which the `changed` registers had those earlier values. With no `path`,
    /// nobody can care for a write that changed nothing.
    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        thread: usize,
        path: &[MoveId],
        state: &[u32],
        changed: &[(u32, u32)],
    ) {
        self.reserve(HEAD + path.len() + 2 * changed.len());
        let (head, body) = self.words[self.used..].split_at_mut(HEAD);
        let (moves, writes) = body.split_at_mut(path.len());
        if !path.is_empty() {
            moves.copy_from_slice(path);
        }
        let (writes, mut count) = (writes.as_chunks_mut().0, 0);
        for &(register, old) in changed {
            let value = state[register as usize];
            writes[count] = [register, value];
            count += usize::from((value != old) | !path.is_empty());
        }
        head.copy_from_slice(&[thread as u32, path.len() as u32, count as u32]);
        self.used += HEAD + path.len() + 2 * count;
    }
}
