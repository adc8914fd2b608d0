//! One query for many concurrent misses.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::OnceCell;

use super::cached::EntryKey;
use super::entry::AnyEntry;
use crate::Result;

/// With the stamp in it, a read that starts after a write never waits for rows from before that write.
type FlightKey = (EntryKey, u128);

#[derive(Default)]
pub(super) struct Flights(Mutex<HashMap<FlightKey, Arc<OnceCell<AnyEntry>>>>);

/// One task's part in a flight. The flight ends when it has its rows, or when the last task leaves.
struct Seat<'a> {
    flights: &'a Flights,
    key: FlightKey,
    flight: Option<Arc<OnceCell<AnyEntry>>>,
}

impl Flights {
    /// The entry from `load`, or from another task's. If that one fails or is dropped, the next in line loads.
    pub async fn share(&self, key: FlightKey, load: impl Future<Output = Result<AnyEntry>>) -> Result<AnyEntry> {
        let flight = Arc::clone(self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default());
        let mut seat = Seat { flights: self, key, flight: None };
        seat.flight.insert(flight).get_or_try_init(|| load).await.cloned()
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        // The count changes only under the lock, so exactly one task sees that it is the last.
        let mut flights = self.flights.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(flight) = self.flight.take() else { return };
        let is_listed = flights.get(&self.key).is_some_and(|listed| Arc::ptr_eq(listed, &flight));
        if is_listed && (flight.initialized() || Arc::strong_count(&flight) == 2) {
            flights.remove(&self.key);
        }
    }
}
