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
const STRUCT_CLASS: u32 = 2;
const SPARSE_CLASS: u32 = 5;
const LOGICAL_FLAG: u32 = 0x200;
const COMPLEX_FLAG: u32 = 0x800;

pub fn is_one(bytes: &[u8]) -> bool {
    matches!(
        bytes.get(124..HEADER_BYTES),
        Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
    ) || bytes.starts_with(b"MATLAB ") && bytes.get(10..19) == Some(b" MAT-file")
}

/// That version has no mark, but starts with a small code for the type, the size, and a short name.
pub fn is_version_4(bytes: &[u8]) -> bool {
    [false, true].into_iter().any(|is_big_endian| {
        let mut file = Elements {
            rest: bytes,
            is_big_endian,
        };
        matches!(
            [(); 5].map(|()| file.word()),
            [Some(0..5000), Some(_), Some(_), Some(0 | 1), Some(2..=64)]
        )
    })
}

/// `name` may lead into structs, as in `sys.G`.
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
    let mut path = name.into_iter().flat_map(|name| name.split('.'));
    let body = choose(variables, path.next(), "variable")?.unpacked(MATRIX_FILE_BYTES)?;
    let mut parts = Elements {
        rest: &body,
        is_big_endian,
    };
    let Head {
        mut flags,
        mut size,
        mut name,
    } = Head::read(&mut parts).ok_or_else(damaged)?;
    while flags & 0xff == STRUCT_CLASS && size == [1, 1] {
        let fields = fields(&mut parts, &name).ok_or_else(damaged)?;
        let wanted = path.next().map(|field| format!("{name}.{field}"));
        (name, parts.rest) = choose(fields, wanted.as_deref(), "field")?;
        Head { flags, size, .. } = Head::read(&mut parts).ok_or_else(damaged)?;
    }
    if let Some(field) = path.next() {
        return refuse!(
            "`{}` is not a single struct, so it has no field `{}`; for an `ss` model, save each matrix as a variable",
            excerpt(&name),
            excerpt(field)
        );
    }
    let (name, class) = (excerpt(&name), flags & 0xff);
    let (SPARSE_CLASS..=15, 0, &[rows, columns]) = (class, flags & COMPLEX_FLAG, &size[..]) else {
        return refuse!(
            "`{name}` is not a two-dimensional matrix of real numbers; for a cell array or an `ss` model, save each matrix as a variable"
        );
    };
    within_limit(rows, columns)?;
    let matrix = if class == SPARSE_CLASS {
        sparse(&mut parts, rows, columns, flags & LOGICAL_FLAG != 0)
    } else {
        full(&mut parts, rows, columns)
    };
    matrix.ok_or_else(damaged)
}

/// Its full name, and its bytes.
type Field<'a> = (String, &'a [u8]);

/// Each field of the struct `owner`.
fn fields<'a>(parts: &mut Elements<'a>, owner: &str) -> Option<Vec<(String, Field<'a>)>> {
    let length = parts
        .next()?
        .numbers()?
        .next()
        .filter(|length| *length >= 1.0 && owner.len() < PREAMBLE_BYTES)? as usize;
    let names = parts.next()?.data;
    let field = |padded: &[u8]| {
        let name = format!(
            "{owner}.{}",
            String::from_utf8_lossy(padded).trim_end_matches('\0')
        );
        Some((name.clone(), (name, parts.next()?.data)))
    };
    names.chunks_exact(length).take(10_000).map(field).collect()
}

fn full(parts: &mut Elements, rows: usize, columns: usize) -> Option<DMatrix<f64>> {
    let values = parts.next()?.numbers()?;
    (values.len() == rows * columns).then(|| DMatrix::from_iterator(rows, columns, values))
}

fn sparse(
    parts: &mut Elements,
    rows: usize,
    columns: usize,
    is_logical: bool,
) -> Option<DMatrix<f64>> {
    let places = parts.next()?.numbers()?;
    let mut starts = parts.next()?.numbers()?;
    let mut values = parts.next()?;
    // MATLAB stores a logical matrix one byte per entry, whatever type it states.
    if is_logical && values.data.len() == places.len() {
        values.kind = 2;
    }
    let mut matrix = DMatrix::zeros(rows, columns);
    let mut entries = places.zip(values.numbers()?);
    let mut start = starts.next()? as usize;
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
