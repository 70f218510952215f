//! From a file's bytes to text and numbers, whichever program saved it.

use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use super::flaw::{Checked, Flaw, refuse};
use crate::system::claims;

/// Reads a file or a pipe of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: usize) -> Checked<Vec<u8>> {
    let unreadable = |error| Flaw::new(format!("cannot be read: {error}"));
    let file = claims::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let stated = file.metadata().map_err(unreadable)?.len();
    if stated <= limit as u64 {
        file.take(limit as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
    }
    if stated > limit as u64 || bytes.len() > limit {
        return refuse!("is larger than the limit of {} MiB", limit >> 20);
    }
    Ok(bytes)
}

/// The text of any file that a user writes, with every line ended by `\n`.
pub fn decode(bytes: &[u8]) -> Checked<String> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    // A western domain makes it favour Windows-1252 where the bytes say little.
    let (text, _, malformed) = detector
        .guess(Some(b"de"), Utf8Detection::Allow)
        .decode(bytes);
    if malformed || text.contains('\0') {
        return refuse!(
            "is not a text file, or is UTF-16 without a byte-order mark; save it as UTF-8 text"
        );
    }
    // DOS tools end a file with Ctrl-Z.
    Ok(text
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// Reads a number with a decimal point, a typographic minus or a Fortran exponent.
/// `nan` and `inf`, also as YAML spells them, are numbers here, so that the caller can refuse them by name.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    text.parse().ok().or_else(|| {
        let plain = |c| match c {
            '−' | '–' | '‐' | '‑' | '－' => '-',
            'd' | 'D' => 'e',
            other => other,
        };
        let text = text.replace(".inf", "inf").replace(".nan", "nan");
        text.chars().map(plain).collect::<String>().parse().ok()
    })
}
