//! MATLAB's MAT-files of version 5 to 7, full and sparse.
//!
//! The crates for this format read no sparse matrix, or allocate whatever a damaged file claims.

use std::borrow::Cow;
use std::io::Read;

use flate2::read::ZlibDecoder;
use nalgebra::DMatrix;

use super::archive::choose;
use super::shape::within_limit;
use crate::scenario::flaw::{Checked, Flaw, excerpt, refuse};
use crate::scenario::limits::MATRIX_FILE_BYTES;

const HEADER_BYTES: usize = 128;
/// Holds a variable's flags, dimensions and name.
const PREAMBLE_BYTES: usize = 512;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const SPARSE_CLASS: u32 = 5;
const COMPLEX_FLAG: u32 = 0x800;

pub fn is_one(bytes: &[u8]) -> bool {
    matches!(
        bytes.get(124..HEADER_BYTES),
        Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
    ) || bytes.starts_with(b"MATLAB ") && bytes.get(10..19) == Some(b" MAT-file")
}

pub fn read(bytes: &[u8], name: Option<&str>) -> Checked<DMatrix<f64>> {
    let is_big_endian = match bytes.get(124..HEADER_BYTES) {
        _ if bytes.starts_with(b"MATLAB 7.3") => {
            return refuse!(
                "is a MAT-file of version 7.3, which is not read; save it again with `save(file, '-v7')`"
            );
        }
        Some([0, 1, b'I', b'M']) => false,
        Some([1, 0, b'M', b'I']) => true,
        _ => return Err(damaged()),
    };
    let mut file = Elements {
        rest: &bytes[HEADER_BYTES..],
        is_big_endian,
    };
    let mut variables = Vec::new();
    while !file.rest.is_empty() {
        let element = file.next().ok_or_else(damaged)?;
        let preamble = element.unpacked(PREAMBLE_BYTES)?;
        let head = Head::read(&mut Elements {
            rest: &preamble,
            is_big_endian,
        })
        .ok_or_else(damaged)?;
        // The one without a name holds the insides of MATLAB's objects.
        if !head.name.is_empty() {
            variables.push((head.name, element));
        }
    }
    let body = choose(variables, name, "variable")?.unpacked(MATRIX_FILE_BYTES)?;
    let mut parts = Elements {
        rest: &body,
        is_big_endian,
    };
    let Head { flags, size, name } = Head::read(&mut parts).ok_or_else(damaged)?;
    let (name, class) = (excerpt(&name), flags & 0xff);
    let (SPARSE_CLASS..=15, 0, &[rows, columns]) = (class, flags & COMPLEX_FLAG, &size[..]) else {
        return refuse!(
            "`{name}` is not a two-dimensional matrix of real numbers; for a struct or an `ss` model, save each matrix as a variable"
        );
    };
    within_limit(rows, columns)?;
    let matrix = if class == SPARSE_CLASS {
        sparse(&mut parts, rows, columns)
    } else {
        full(&mut parts, rows, columns)
    };
    matrix.ok_or_else(damaged)
}

fn full(parts: &mut Elements, rows: usize, columns: usize) -> Option<DMatrix<f64>> {
    let values = parts.next()?.numbers()?;
    (values.len() == rows * columns).then(|| DMatrix::from_iterator(rows, columns, values))
}

fn sparse(parts: &mut Elements, rows: usize, columns: usize) -> Option<DMatrix<f64>> {
    let (places, mut starts, mut values) = (
        parts.next()?.numbers()?,
        parts.next()?.numbers()?,
        parts.next()?,
    );
    // MATLAB stores a logical matrix one byte per entry, whatever type it states.
    if values.data.len() < 8 * places.len() && values.data.len() == places.len() {
        values.kind = 2;
    }
    let (mut matrix, mut entries, mut start) = (
        DMatrix::zeros(rows, columns),
        places.zip(values.numbers()?),
        starts.next()? as usize,
    );
    for column in 0..columns {
        let end = starts.next()? as usize;
        for _ in 0..end.checked_sub(start)? {
            let (row, value) = entries.next().filter(|entry| entry.0 >= 0.0)?;
            *matrix.get_mut((row as usize, column))? += value;
        }
        start = end;
    }
    Some(matrix)
}

fn damaged() -> Flaw {
    Flaw::new("is a damaged MAT-file; save it again")
}

struct Head {
    flags: u32,
    size: Vec<usize>,
    name: String,
}

impl Head {
    fn read(parts: &mut Elements) -> Option<Self> {
        let flags = parts.next()?.numbers()?.next()? as u32;
        // An object has no dimensions before its name.
        let size = if flags & 0xff == 17 {
            Vec::new()
        } else {
            parts
                .next()?
                .numbers()?
                .take(3)
                .map(|length| length as usize)
                .collect()
        };
        Some(Self {
            flags,
            size,
            name: String::from_utf8_lossy(parts.next()?.data).into(),
        })
    }
}

struct Elements<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

#[derive(Clone, Copy)]
struct Element<'a> {
    kind: u32,
    data: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Elements<'a> {
    fn word(&mut self) -> Option<u32> {
        let (word, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(if self.is_big_endian {
            u32::from_be_bytes(*word)
        } else {
            u32::from_le_bytes(*word)
        })
    }

    fn next(&mut self) -> Option<Element<'a>> {
        let tag = self.word()?;
        // Up to four bytes of data share eight with their type and length.
        let (length, alignment) = if tag >> 16 == 0 {
            (self.word()? as usize, if tag == COMPRESSED { 1 } else { 8 })
        } else {
            ((tag >> 16) as usize, 4)
        };
        let data = self.rest.get(..length)?;
        self.rest = self
            .rest
            .get(length.next_multiple_of(alignment)..)
            .unwrap_or_default();
        Some(Element {
            kind: tag & 0xffff,
            data,
            is_big_endian: self.is_big_endian,
        })
    }
}

impl<'a> Element<'a> {
    /// The parts of a variable. Of a compressed one, at most `limit` bytes.
    fn unpacked(self, limit: usize) -> Checked<Cow<'a, [u8]>> {
        let mut bytes = Vec::new();
        match self.kind {
            MATRIX => Ok(self.data.into()),
            COMPRESSED
                if ZlibDecoder::new(self.data)
                    .take(limit as u64)
                    .read_to_end(&mut bytes)
                    .is_ok()
                    && bytes.len() >= 8 =>
            {
                bytes.drain(..8);
                Ok(bytes.into())
            }
            _ => Err(damaged()),
        }
    }

    fn numbers(self) -> Option<impl ExactSizeIterator<Item = f64> + use<'a>> {
        let width = match self.kind {
            1 | 2 => 1,
            3 | 4 => 2,
            5..=7 => 4,
            9 | 12 | 13 => 8,
            _ => return None,
        };
        Some(self.data.chunks_exact(width).map(move |bytes| {
            let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
            let bits = if self.is_big_endian {
                bytes.iter().fold(0, append)
            } else {
                bytes.iter().rfold(0, append)
            };
            match self.kind {
                1 => f64::from(bits as i8),
                3 => f64::from(bits as i16),
                5 => f64::from(bits as i32),
                7 => f64::from(f32::from_bits(bits as u32)),
                9 => f64::from_bits(bits),
                12 => bits as i64 as f64,
                _ => bits as f64,
            }
        }))
    }
}
