//! Each way of saving a matrix gives the clean file's numbers, or a refusal that says why.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};

use super::from_bytes;
use crate::scenario::flaw::Checked;
use crate::scenario::matrix::Extent::{Any, Per};
use crate::scenario::matrix::{Shape, TableLayout};

const FOUR_BY_TWO: Shape = Shape::Matrix(Per(4, "state"), Per(2, "input"));
const TWO_COLUMNS: Shape = Shape::Matrix(Any, Per(2, "state"));
const VECTOR: Shape = Shape::Vector(Any);

fn read(text: &str, shape: Shape) -> Checked<DMatrix<f64>> {
    from_bytes(text.as_bytes(), shape, TableLayout::default())
}

/// The files were written by the programs that they are named after.
#[test]
fn files_saved_by_real_programs() {
    let mut files = 0;
    for entry in std::fs::read_dir(super::fixture("matrices")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        let (shape, expected) = match name.split('-').next().unwrap() {
            "matrix" => (
                FOUR_BY_TWO,
                matrix![0.5, -1.25; 0.0, 2.0; 1024.0, 0.125; -3.0, 0.75],
            ),
            "vector" => (Shape::Vector(Per(3, "state")), matrix![0.5; -2.0; 1.25]),
            "identity" => (Shape::Square, DMatrix::identity(3, 3)),
            _ => continue,
        };
        let found = from_bytes(
            &std::fs::read(&path).unwrap(),
            shape,
            TableLayout::default(),
        );
        assert_eq!(found.map_err(|flaw| flaw.message), Ok(expected), "{name}");
        files += 1;
    }
    assert!(files >= 30, "{files}");
}

#[test]
fn forms_of_one_matrix() {
    let forms = [
        "0.5,-1\n2,0.25",
        "0.5, -1,\n2, 0.25,\n",
        "\"0.5\",\"-1\"\r\n\"2\",\"0.25\"\r\n",
        "\"0,5\",-1\n2,\"0,25\"",
        "\"0,5\", -1\n=\"2\", \"0,25\"",
        "\"Run #2\nx,\"a \"\"b\"\", c\"\n0.5,-1\n2,0.25",
        "0,5;-1\n2;0,25",
        "sep=;\n0,5;−1\n;\n2;2,5E-01\n;\n",
        "0,5\t-1\n2\t0,25",
        "0,5 -1\n2 0,25",
        "  5.0D-01  –1.0D+00\n  2  .25\n\n\n",
        "Plant matrix\nExported 2024-03-01 12:00\n\na,b\n0.5,-1\n2,0.25\n\nSource: lab 3",
        "Run 7,\n,\nflow (l/s),level [m]\n0.5,-1\n2,0.25\n",
        ",,\n,0.5,-1\n,2,0.25\n",
        "% MATLAB comment\n0.5 -1 % first row\n// note\n2 0.25 # second row",
        ",0,1\n0,0.5,-1\n1,2,0.25",
        ",1,2\n1,0.5,-1\n2,2,0.25",
        "\"\",\"V1\",\"V2\"\n\"1\",0.5,-1\n\"2\",2,0.25",
        "\"V1\" \"V2\"\n\"1\" 0.5 -1\n\"2\" 2 0.25",
        "state,u1,u2\nx1,0.5,-1\nx2,2,0.25",
        "x1;0,5;-1\nx2;2;0,25",
        "a,b,note\n0.5,-1,checked\n2,0.25,",
        "k,a,b\n1,0.5,-1\n2,2,0.25",
        "A = [0.5 -1; 2 0.25];",
        "A =\n\n    0.5000   -1.0000\n    2.0000    0.2500\n",
        "array([[ 0.5 , -1.  ],\n       [ 2.  ,  0.25]])",
        "[[0.5, -1], [2, 0.25]]",
        "| a | b |\n|---|---|\n| 0.5 | -1 |\n| 2 | 0.25 |",
    ];
    for form in forms {
        for shape in [Shape::Square, TWO_COLUMNS] {
            assert_eq!(
                read(form, shape).map_err(|flaw| flaw.message),
                Ok(matrix![0.5, -1.0; 2.0, 0.25]),
                "{form:?} as {shape:?}"
            );
        }
    }
}

#[test]
fn the_shape_decides() {
    let cases = [
        ("0,5\n1,25", Shape::Square, matrix![0.0, 5.0; 1.0, 25.0]),
        (
            "0,5\n1,25",
            Shape::Vector(Per(2, "state")),
            matrix![0.5; 1.25],
        ),
        ("0,5", Shape::Square, matrix![0.5]),
        ("0,1\n1,0", Shape::Square, matrix![0.0, 1.0; 1.0, 0.0]),
        ("0,1\n1,0\n3,4", Shape::Square, matrix![1.0, 0.0; 3.0, 4.0]),
        ("0.0,1.0\n1.0,0.0", TWO_COLUMNS, matrix![0.0, 1.0; 1.0, 0.0]),
        ("0,1", TWO_COLUMNS, matrix![0.0, 1.0]),
        ("1,2\n3,4", TWO_COLUMNS, matrix![1.0, 2.0; 3.0, 4.0]),
        ("0.5\n2", TWO_COLUMNS, matrix![0.5, 2.0]),
        (
            "0\n0.5\n2",
            Shape::Vector(Per(3, "state")),
            matrix![0.0; 0.5; 2.0],
        ),
        (
            "1.234,5;2\n3;4",
            Shape::Square,
            matrix![1234.5, 2.0; 3.0, 4.0],
        ),
        ("1,234;2\n3;4", Shape::Square, matrix![1.234, 2.0; 3.0, 4.0]),
        (
            "\"1,234.5\",2\n3,4",
            Shape::Square,
            matrix![1234.5, 2.0; 3.0, 4.0],
        ),
    ];
    for (text, shape, expected) in cases {
        assert_eq!(
            read(text, shape).map_err(|flaw| flaw.message),
            Ok(expected),
            "{text:?} as {shape:?}"
        );
    }
}

#[test]
fn what_cannot_be_trusted_is_refused() {
    let cases = [
        ("0,1\n0.5,2.0", TWO_COLUMNS, "could be a header or data"),
        ("0,5", VECTOR, "decimal commas"),
        ("1,234\t2\n3\t4", Shape::Square, "decimal commas"),
        ("0.5,O.1\n2,3", TWO_COLUMNS, "line 1, column 2: `O.1`"),
        ("O.5,0.1\n2,3", TWO_COLUMNS, "`O.5`"),
        ("abc,0.1\n2,3", TWO_COLUMNS, "`abc`"),
        ("0.5,0.1\nabc,3", TWO_COLUMNS, "line 2, column 1"),
        ("０．５\n2\n3", VECTOR, "line 1"),
        (",0.5\n2,3", TWO_COLUMNS, "line 1 has an empty cell"),
        ("0.5x\n2\n3", VECTOR, "`0.5x`"),
        ("0.5\n2\n3x", VECTOR, "`3x`"),
        ("NaN,NaN\n2,3", TWO_COLUMNS, "`NaN` is not a finite number"),
        ("2,3\nNaN,NaN", TWO_COLUMNS, "`NaN` is not a finite number"),
        ("NA,NA\n2,3", TWO_COLUMNS, "`NA`"),
        ("#DIV/0!,1\n2,3", TWO_COLUMNS, "`#DIV/0!`"),
        ("1e999,1\n2,3", TWO_COLUMNS, "`1e999`"),
        ("1;5 %\n2;3 %", TWO_COLUMNS, "`5 %`"),
        (
            "1.5,,3\n4,5,6\n7,8,9",
            Shape::Square,
            "line 1, column 2: the cell is empty",
        ),
        (
            "1.5,2\n3.5,4,5",
            TWO_COLUMNS,
            "line 2 has 3 numbers, but line 1 has 2",
        ),
        ("1.5,2\n3.5", TWO_COLUMNS, "line 2 has 1 number"),
        ("1.5,2\nsecond matrix\n3,4", TWO_COLUMNS, "line 2"),
        ("1.5,2,3,4\n5,6,7,8", FOUR_BY_TWO, "is it transposed?"),
        ("1.0e+03 *\n1.5 2\n3 4", Shape::Square, "common factor"),
        ("0.5+1i,2\n3,4", Shape::Square, "`0.5+1i`"),
        (
            "# name: A\n# type: sparse matrix\n1 1 5\n2 2 6\n3 3 7",
            Shape::Square,
            "sparse matrix",
        ),
        (
            "[[1. 2.\n  3. 4.]\n [5. 6.\n  7. 8.]]",
            FOUR_BY_TWO,
            "wrapped",
        ),
        ("", VECTOR, "has no numbers"),
        ("a,b\n", VECTOR, "has no numbers"),
        ("MATLAB 5.0 MAT-file, Platform", VECTOR, "damaged MAT-file"),
        ("PK\x03\x04", VECTOR, "damaged .npz or .xlsx"),
    ];
    for (text, shape, cause) in cases {
        let outcome = read(text, shape).map_err(|flaw| flaw.message);
        assert!(
            outcome
                .as_ref()
                .is_err_and(|message| message.contains(cause)),
            "{text:?}: {outcome:?}"
        );
    }
}

#[test]
fn a_layout_settles_an_ambiguous_file() {
    let read = |header| {
        from_bytes(
            b"0,1\n0.5,2.0",
            TWO_COLUMNS,
            TableLayout {
                header: Some(header),
                ..TableLayout::default()
            },
        )
        .unwrap()
    };
    assert_eq!(
        (read(true), read(false)),
        (matrix![0.5, 2.0], matrix![0.0, 1.0; 0.5, 2.0])
    );
}

/// Entries are often 0, 1 or 2, so that the data keeps looking like a header or an index.
#[test]
fn a_known_shape_always_gives_the_matrix_back() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..20_000 {
        let (rows, columns) = (random.random_range(1..5), random.random_range(1..5));
        let matrix = DMatrix::from_fn(rows, columns, |_, _| {
            [0.0, 1.0, 2.0, -0.5, 12.75][random.random_range(0..5)]
        });
        let (separator, mark) = [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]
            [random.random_range(0..5)];
        let (header, index) = (random.random_range(0..3), random.random_bool(0.5));
        // Where a title has a word for each column, it is the header.
        let titles = if header == 1 && (columns == 1 || separator == " ") {
            2
        } else {
            3
        };
        let mut lines =
            vec![["", "# saved today", "Gain of rig 2"][random.random_range(0..titles)].to_owned()];
        if header > 0 {
            let names = (0..columns).map(|column| format!("{}{column}", ["", "", "u"][header]));
            lines.push(
                index
                    .then(String::new)
                    .into_iter()
                    .chain(names)
                    .collect::<Vec<_>>()
                    .join(separator),
            );
        }
        for (number, row) in matrix.row_iter().enumerate() {
            let cells = row
                .iter()
                .map(|entry: &f64| entry.to_string().replace('.', mark));
            lines.push(
                (index && header > 0)
                    .then(|| number.to_string())
                    .into_iter()
                    .chain(cells)
                    .collect::<Vec<_>>()
                    .join(separator),
            );
        }
        let text = lines.join("\n");
        let found = read(
            &text,
            Shape::Matrix(Per(rows, "row"), Per(columns, "column")),
        );
        assert_eq!(found.map_err(|flaw| flaw.message), Ok(matrix), "{text:?}");
    }
}
