//! Threads that meet every round.
//!
//! A round takes about 100 microseconds, and waking a sleeping thread, as pools such as rayon do,
//! takes as long. These never sleep; they yield. They end with the call that started them, so a
//! forked child never waits for one.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

type Job<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
pub struct Workers {
    size: usize,
    /// The job under way, and its next part, while any part is unclaimed.
    open: Mutex<Option<(Job<'static>, usize)>>,
    /// Mirrors `open.is_some()`, so that idle threads leave the lock alone.
    hiring: AtomicBool,
    busy: AtomicUsize,
    failed: AtomicBool,
    dismissed: AtomicBool,
}

/// Runs its closure when dropped, also during a panic.
struct Finally<F: Fn()>(F);

impl<F: Fn()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0()
    }
}

/// The only handle that can post jobs, so there is one at a time.
pub struct Leader(Arc<Workers>);

impl Workers {
    /// Runs `work` with `size - 1` more threads at its disposal.
    pub fn assemble<T>(size: usize, work: impl FnOnce(Option<Leader>) -> T) -> T {
        if size < 2 {
            return work(None);
        }
        let workers = Arc::new(Workers { size, ..Workers::default() });
        thread::scope(|scope| {
            let _dismiss = Finally(|| workers.dismissed.store(true, SeqCst));
            for _ in 1..size {
                // The leader does whatever part nobody claims, so a thread may fail to start.
                let _ = thread::Builder::new().spawn_scoped(scope, || {
                    while !workers.dismissed.load(SeqCst) {
                        if !(workers.hiring.load(SeqCst) && workers.do_one_part()) {
                            thread::yield_now();
                        }
                    }
                });
            }
            work(Some(Leader(workers.clone())))
        })
    }

    fn post(&self, job: Option<(Job<'static>, usize)>) {
        let mut open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        self.hiring.store(job.is_some(), SeqCst);
        *open = job;
    }

    fn do_one_part(&self) -> bool {
        let mut open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        let Some((job, part)) = *open else { return false };
        *open = (part + 1 < self.size).then_some((job, part + 1));
        self.hiring.store(open.is_some(), SeqCst);
        self.busy.fetch_add(1, SeqCst);
        drop(open);
        let _done = Finally(|| {
            self.failed.fetch_or(thread::panicking(), SeqCst);
            self.busy.fetch_sub(1, SeqCst);
        });
        job(part);
        true
    }
}

impl Leader {
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// Calls `job` once with each number below the workers's size, and returns when all are done.
    pub fn share(&mut self, job: Job) {
        let workers = &self.0;
        // SAFETY: a part is claimed and counted as busy under one lock. `wait` withdraws the job
        // under that lock and then outlasts the busy parts, so none uses it after this call.
        let lasting = unsafe { std::mem::transmute::<Job, Job<'static>>(job) };
        let wait = Finally(|| {
            workers.post(None);
            while workers.busy.load(SeqCst) > 0 {
                thread::yield_now();
            }
        });
        workers.post(Some((lasting, 1)));
        job(0);
        while workers.do_one_part() {}
        drop(wait);
        assert!(!workers.failed.load(SeqCst), "a helper thread panicked");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_of_every_job_runs_once() {
        Workers::assemble(4, |leader| {
            let mut leader = leader.unwrap();
            for _ in 0..2000 {
                let counts: [AtomicUsize; 4] = Default::default();
                leader.share(&|part| _ = counts[part].fetch_add(1, SeqCst));
                assert_eq!(counts.map(AtomicUsize::into_inner), [1; 4]);
            }
        });
    }
}
