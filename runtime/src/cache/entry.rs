//! A query's rows, both as values to share and as a tape to read again.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::Result;
use crate::row::{Cells, Decoder, Row};
use crate::sink::{Flow, Gather, Sink};
use crate::tape::Recording;

/// What the cache itself takes for each entry: its key, its counters, and their places in maps and queues.
const ENTRY_OVERHEAD: usize = 512;

pub(super) struct Entry<R> {
    pub rows: Arc<[R]>,
    /// A row that must be handed over by value is read from here, so that rows need not be `Clone`.
    pub tape: Box<[u8]>,
    pub bytes: usize,
}

/// An [`Entry`] of some type of row.
pub(super) type AnyEntry = Arc<dyn Any + Send + Sync>;

impl<R> Entry<R> {
    /// The entry whose tape this is, unless the tape does not hold exactly that many rows of this type.
    pub fn replayed(tape: &[u8], count: u64, decoder: Decoder<R>) -> Option<Self> {
        let rest = Cell::new(tape);
        let rows = (0..count).map(|_| decoder(&Row::new(Cells::Replay(&rest))).ok()).collect::<Option<_>>()?;
        rest.get().is_empty().then(|| Self { rows, tape: tape.into(), bytes: 0 })
    }

    /// Calls `read` with the row that `rest` starts with, and moves past it.
    pub fn next_row<T>(rest: &mut &[u8], read: impl FnOnce(&Row<'_>) -> T) -> T {
        let tape = Cell::new(*rest);
        let result = read(&Row::new(Cells::Replay(&tape)));
        *rest = tape.get();
        result
    }
}

/// Collects rows and records them.
pub(super) struct Recorder<R> {
    rows: Vec<R>,
    recording: RefCell<Recording>,
    decoder: Decoder<R>,
}

impl<R> Recorder<R> {
    pub fn new(decoder: Decoder<R>) -> Self {
        Self { rows: Vec::new(), recording: RefCell::default(), decoder }
    }
}

impl<R: Send + 'static> Gather for Recorder<R> {
    type Output = Arc<Entry<R>>;

    fn finish(self, _: u64) -> Result<Self::Output> {
        let Recording { tape, heap } = self.recording.into_inner();
        let bytes = ENTRY_OVERHEAD + tape.len() + heap + self.rows.len() * size_of::<R>();
        Ok(Arc::new(Entry { rows: self.rows.into(), tape: tape.into(), bytes }))
    }
}

impl<R: Send + 'static> Sink for Recorder<R> {
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        self.rows.push((self.decoder)(&Row { cells: row.cells, recording: Some(&self.recording) })?);
        Ok(Flow::More)
    }
}
