//! Events for the operator, kept until the node logs them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Ok,
    Warn,
    Error,
}

#[derive(Debug, Default)]
pub struct Journal(Vec<(Level, String)>);

impl Journal {
    pub fn info(&mut self, text: String) {
        self.0.push((Level::Ok, text));
    }

    pub fn warn(&mut self, text: String) {
        self.0.push((Level::Warn, text));
    }

    pub fn drain(&mut self) -> impl Iterator<Item = (Level, String)> {
        self.0.drain(..)
    }
}
