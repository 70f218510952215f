//! Work that may take longer than a round, such as planning a route.

use std::thread::JoinHandle;

pub(crate) struct Task<T> {
    done: Option<T>,
    running: Option<JoinHandle<T>>,
}

impl<T: Send + 'static> Task<T> {
    /// A node works in the background, so that no round waits. A simulation works at once, so that a run can be repeated.
    pub fn start(in_background: bool, work: impl FnOnce() -> T + Send + 'static) -> Self {
        if in_background {
            Self {
                done: None,
                running: Some(std::thread::spawn(work)),
            }
        } else {
            Self {
                done: Some(work()),
                running: None,
            }
        }
    }

    /// Gives the result once.
    pub fn poll(&mut self) -> Option<T> {
        self.done.take().or_else(|| {
            self.running
                .take_if(|thread| thread.is_finished())?
                .join()
                .ok()
        })
    }
}
