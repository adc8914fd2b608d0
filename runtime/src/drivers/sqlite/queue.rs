//! Jobs for one thread. It parks itself, which costs less than a blocking receive.

use std::sync::mpsc::{self, TryRecvError};
use std::thread::{self, Thread};

pub(super) struct Queue<Job> {
    /// Dropped first, so that the thread wakes to find the queue closed.
    jobs: mpsc::Sender<Job>,
    thread: Unparker,
}

struct Unparker(Thread);

impl Drop for Unparker {
    fn drop(&mut self) {
        self.0.unpark();
    }
}

/// Each job in turn, until the queue is dropped.
pub(super) struct Jobs<Job>(mpsc::Receiver<Job>);

impl<Job: Send + 'static> Queue<Job> {
    pub fn spawn(name: &str, serve: impl FnOnce(Jobs<Job>) + Send + 'static) -> std::io::Result<Self> {
        let (jobs, received) = mpsc::channel();
        let spawned = thread::Builder::new().name(name.into()).spawn(|| serve(Jobs(received)))?;
        Ok(Self { jobs, thread: Unparker(spawned.thread().clone()) })
    }

    /// If the thread has ended, the job is dropped.
    pub fn push(&self, job: Job) {
        let _ = self.jobs.send(job);
        self.thread.0.unpark();
    }
}

impl<Job> Iterator for Jobs<Job> {
    type Item = Job;

    fn next(&mut self) -> Option<Job> {
        loop {
            match self.0.try_recv() {
                Err(TryRecvError::Empty) => thread::park(),
                job => return job.ok(),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_thread_takes_every_job_and_ends_with_its_queue() {
        let (total, totals) = mpsc::channel();
        let queue = Queue::spawn("sums", move |jobs: Jobs<u32>| total.send(jobs.sum::<u32>()).unwrap()).unwrap();
        (1..=1_000).for_each(|job| queue.push(job));
        // Long enough for it to park.
        thread::sleep(std::time::Duration::from_millis(20));
        drop(queue);
        assert_eq!(totals.recv_timeout(std::time::Duration::from_secs(30)), Ok(500_500));
    }
}
