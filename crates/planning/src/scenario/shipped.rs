//! The scenarios of config/scenarios/, built in so that they run by name from any folder.

use fdgd_core::{Error, Result};
use include_dir::{Dir, include_dir};

use super::flaw::unknown;

static FOLDER: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../config/scenarios");

/// Each scenario's name and text.
pub fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
    FOLDER.files().filter_map(|file| {
        Some((
            file.path().to_str()?.strip_suffix(".yaml")?,
            file.contents_utf8()?,
        ))
    })
}

/// The text of the scenario `name`, with or without `.yaml`.
pub fn named(name: &str) -> Result<&'static str> {
    let wanted = name.strip_suffix(".yaml").unwrap_or(name);
    all()
        .find(|(name, _)| *name == wanted)
        .map(|(_, text)| text)
        .ok_or_else(|| {
            let cause = if std::path::Path::new(name).is_dir() {
                "is a folder, not a scenario file"
            } else {
                "no such file"
            };
            if name.contains('/') {
                return Error::input(format!("{name}: {cause}"));
            }
            let names: Vec<_> = all().map(|(name, _)| name).collect();
            Error::input(format!(
                "{name}: {cause}, and {}",
                unknown("shipped scenario", wanted, &names)
            ))
        })
}
