//! From a file's bytes to text and numbers, whichever program saved it.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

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

/// Decodes UTF-8, UTF-16 or Windows-1252, and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> Checked<String> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, _, malformed) = encoding.decode(bytes);
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    if malformed || text.contains('\0') {
        return refuse!("is not a text file; save it as UTF-8 text");
    }
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    })
}

/// Reads a number with a decimal point, a typographic minus or a Fortran exponent.
/// `nan` and `inf` are numbers here, so that the caller can refuse them by name.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    text.parse().ok().or_else(|| {
        let plain = |c| match c {
            '−' | '–' | '‐' | '‑' | '－' => '-',
            'd' | 'D' => 'e',
            other => other,
        };
        text.chars().map(plain).collect::<String>().parse().ok()
    })
}
