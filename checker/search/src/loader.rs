//! Brings a state from one stored state to the next, by unpacking only what differs.

use dihom_store::{Layout, Store};

#[derive(Default)]
pub struct Loader {
    loaded: Vec<u64>,
    incoming: Vec<u64>,
    /// The state may have positions that are not those of `loaded`.
    is_stale: bool,
}

impl Loader {
    /// Must be called first, and when the layout changes.
    pub fn adopt(&mut self, layout: &Layout, state: &mut [u32]) {
        self.loaded = vec![0; layout.words()];
        self.incoming = self.loaded.clone();
        layout.unpack(&self.loaded, state);
    }

    #[inline(always)]
    pub fn load(&mut self, store: &Store, layout: &Layout, index: u32, state: &mut [u32]) {
        store.read(index, &mut self.incoming);
        self.unpack(layout, state);
        if std::mem::take(&mut self.is_stale) {
            layout.unpack(&self.loaded, state);
        }
    }

    /// The first half of a load, for a caller that sets the state's positions itself.
    #[inline(always)]
    pub fn lend(&mut self, store: &Store, index: u32) -> &[u64] {
        self.is_stale = true;
        store.read(index, &mut self.incoming);
        &self.incoming
    }

    /// The second half, which may be left out.
    #[inline(always)]
    pub fn unpack(&mut self, layout: &Layout, state: &mut [u32]) {
        layout.changes(&self.loaded, &self.incoming, |register, value| {
            state[register as usize] = value
        });
        std::mem::swap(&mut self.loaded, &mut self.incoming);
    }

    #[inline(always)]
    pub fn packed(&self) -> &[u64] {
        &self.loaded
    }
}
