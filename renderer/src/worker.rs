//! Work that a later frame will be glad of, done in the background, one task after another.
//!
//! No frame depends on a task having run, and no task allocates GPU memory.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};

use crate::jobs::{start_in_background, with_jobs};

type Task = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    /// The urgent tasks, and the others.
    queues: [VecDeque<Task>; 2],
    running: usize,
    /// It is alive while a job is started that will take every task. One that the host never gets is dropped.
    job: Weak<()>,
}

/// Clones are the same worker.
#[derive(Clone, Default)]
pub struct Worker(Arc<(Mutex<State>, Condvar)>);

impl Worker {
    /// Queues a task whose result only makes frames faster.
    pub fn push(&self, task: impl FnOnce() + Send + 'static) {
        self.enqueue(1, Box::new(task));
    }

    /// Queues one that a frame would otherwise have to do itself.
    pub fn push_urgent(&self, task: impl FnOnce() + Send + 'static) {
        self.enqueue(0, Box::new(task));
    }

    /// Helps with the tasks, and returns when all are done.
    pub fn finish(&self) {
        drop(self.0.1.wait_while(self.work(), |state| state.running > 0));
    }

    /// Drops the tasks that have not begun, and waits for the others.
    pub fn cancel(&self) {
        let queues = std::mem::take(&mut self.state().queues);
        drop(queues);
        self.finish();
    }

    fn enqueue(&self, queue: usize, task: Task) {
        let mut state = self.state();
        state.queues[queue].push_back(task);
        if state.job.strong_count() == 0 {
            let (worker, token) = (self.clone(), Arc::new(()));
            state.job = Arc::downgrade(&token);
            // What a task would do in parallel stays on its thread, so that it takes no core from a frame.
            start_in_background(move || {
                with_jobs(0, drop, || {
                    let _state = worker.work();
                    drop(token);
                })
            });
        }
    }

    /// Runs tasks until none is queued.
    fn work(&self) -> MutexGuard<'_, State> {
        let mut state = self.state();
        while let Some(task) = state.queues.iter_mut().find_map(VecDeque::pop_front) {
            state.running += 1;
            drop(state);
            // The panic has been reported, and those who wait must not wait for ever.
            _ = catch_unwind(AssertUnwindSafe(task));
            state = self.state();
            state.running -= 1;
            self.0.1.notify_all();
        }
        state
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
