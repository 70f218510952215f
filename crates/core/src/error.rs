//! The crate's one error type.

/// Why something could not be done. The text is written for the user.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, flag or argument is wrong. The command line exits with status 2.
    #[error("{0}")]
    Input(String),
    /// A run failed, for example it diverged or timed out. The command line exits with status 1.
    #[error("{0}")]
    Run(String),
}

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    #[doc(hidden)]
    pub fn run(message: impl Into<String>) -> Self {
        Self::Run(message.into())
    }

    /// Puts the file or the place in front of the cause.
    #[doc(hidden)]
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{place}: {cause}")),
            Self::Run(cause) => Self::Run(format!("{place}: {cause}")),
        }
    }

    #[doc(hidden)]
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Run(_) => 1,
        }
    }
}

/// A few names for a message.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    const MOST: usize = 8;
    let first: Vec<_> = names.iter().take(MOST).map(AsRef::as_ref).collect();
    let more = if names.len() > MOST {
        format!(" and {} more", names.len() - MOST)
    } else {
        String::new()
    };
    first.join(", ") + &more
}
