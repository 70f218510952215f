//! Series and places as people save them.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};

use super::{fixture, from_bytes};
use crate::scenario::matrix::Extent::Any;
use crate::scenario::matrix::{DateOrder, Shape, TableLayout};

const PLACES: Shape = Shape::Points(Any);

fn read(text: &str, shape: Shape, layout: TableLayout) -> Result<DMatrix<f64>, String> {
    from_bytes(text.as_bytes(), shape, layout).map_err(|flaw| flaw.message)
}

fn series(text: &str) -> Result<DMatrix<f64>, String> {
    read(text, Shape::Series(1), TableLayout::default())
}

fn with_columns(names: &[&str]) -> TableLayout {
    TableLayout {
        columns: Some(names.iter().map(|&name| name.into()).collect()),
        ..TableLayout::default()
    }
}

#[test]
fn each_saved_file_gives_its_value_or_its_error() {
    let file = |name: &str, shape, field: Option<&str>| {
        let layout = TableLayout {
            name: field.map(String::from),
            ..TableLayout::default()
        };
        from_bytes(
            &std::fs::read(fixture("saved").join(name)).unwrap(),
            shape,
            layout,
        )
        .map_err(|flaw| flaw.message)
    };
    let (one, gain) = (Shape::Series(1), Shape::Matrix(Any, Any));
    for (name, shape, expected) in [
        (
            "milliseconds.csv",
            one,
            matrix![0.0, 0.0; 1.0, 1.0; 2.0, 3.0; 3.0, 6.0],
        ),
        (
            "time_last.csv",
            one,
            matrix![0.0, 0.5; 0.04, 0.6; 0.08, 0.9],
        ),
        ("dates.csv", one, matrix![0.0, 3.5; 900.0, 4.5; 1800.0, 8.0]),
        (
            "date_column.xlsx",
            Shape::Series(2),
            matrix![0.0, 0.0, 5.0; 3600.0, 20.0, 7.0; 7200.0, 50.0, 9.0; 10800.0, 90.0, 4.0],
        ),
        (
            "north_east_down.csv",
            PLACES,
            matrix![2.0, 1.0, 1.0; 2.0, 4.0, 1.0],
        ),
        (
            "two_line_cell.csv",
            PLACES,
            matrix![0.0, 2.0, 1.0; 0.0, -2.0, 1.0],
        ),
        ("int8_sparse.mat", gain, matrix![1.0, -1.0; 0.0, 2.0]),
    ] {
        assert_eq!(file(name, shape, None), Ok(expected), "{name}");
    }
    assert_eq!(
        file("struct.mat", gain, Some("sys.G")),
        Ok(matrix![2.0, 0.5; 0.1, 1.5])
    );
    for (name, shape, field, cause) in [
        ("date_column.xlsx", one, None, "choose with `columns`"),
        ("latitude_longitude.csv", PLACES, None, "`drones.origin`"),
        (
            "formulas.xlsx",
            gain,
            None,
            "row 3, column 1: the formulas have no stored values",
        ),
        ("version4.mat", gain, None, "version 4"),
        ("struct.mat", gain, Some("sys.g"), "did you mean `sys.G`"),
    ] {
        let error = file(name, shape, field).unwrap_err();
        assert!(error.contains(cause), "{name}: {error}");
    }
}

#[test]
fn forms_of_one_series() {
    for text in [
        "0,1.5\n5400,2",
        "hours,load\n0,1.5\n1.5,2",
        "h,load\n0,1.5\n1.5,2",
        "load;Zeit in min\n1,5;0\n2;90",
        "T [°C],t/ms\n1.5,0\n2,5400000",
        "t,h\n0,1.5\n5400,2",
        "min,time\n1.5,0\n2,5400",
        "speed [m/s],[min]\n1.5,0\n2,90",
        "Run 3\n\n,simTimeMs,load\n0,0,1.5\n1,5400000,2\n\nSource: lab",
        "time,load\nh,kW\n0,1.5\n1.5,2",
        "# time[min] load\n0 1.5\n90 2",
        "\"time_h\" \"load\"\n\"1\" 0 1.5\n\"2\" 1.5 2",
        "time,101\n0,1.5\n5400,2",
        "time of day,load\n06:00,1.5\n7:30,2,a note",
        "time [mm:ss],load\n00:00,1.5\n90:00,2",
        "11:00 AM,1.5\n12:30 PM,2",
        "Date;Time;load\n31.12.2031;23:00;1,5\n01.01.2032;00:30;2",
        "stamp load\n2031-05-04 06:00:00 1.5\n2031-05-04 07:30:00 2",
        ",load\n2031-03-30T01:00:00+01:00,1.5\n2031-03-30T03:30:00+02:00,2",
        "when,load\n2031-05-04,1.5\n2031-05-04 01:30:00.000Z,2",
        "when,load\n5/4/31 6:00,1.5\n5/4/31 7:30,2",
        "when,load\n5/13/2031 23:00,1.5\n5/14/2031 0:30,2",
        "when,load\n04-May-2031 23:00:00,1.5\n05-May-2031 00:30:00,2",
        "when,load\n0 days 23:00:00,1.5\n1 days 00:30:00,2",
    ] {
        assert_eq!(series(text), Ok(matrix![0.0, 1.5; 5400.0, 2.0]), "{text}");
    }
}

#[test]
fn a_doubt_is_named_and_can_be_settled() {
    let (days, columns) = ("when,load\n01/02/2031,1\n01/03/2031,2", "a,b\n0,1\n1,2");
    for (text, cause) in [
        (days, "line 3: the day and the month are in doubt"),
        (columns, "could be `a` or `b`"),
        (
            "date,hour,load\n2031-05-04,0,1\n2031-05-04,1,2",
            "could be `date` or `hour`",
        ),
        ("time [s],time [h]\n0,0\n3600,1", "could be"),
        ("time [fortnights],load\n0,2\n1,1", "is not in ns"),
        ("power [kW],load\n0,2\n1,1", "is not in ns"),
        ("date,load\n20310504,2\n20310505,1", "holds no dates"),
        (
            "time,load\n23:00,1\n00:00,2",
            "line 3: the time in `time` goes back",
        ),
        ("time,load\n06:00,1\n06:61,2", "line 3, column 1"),
        ("time [ms],load\n0,\n1,2", "line 2, column 2"),
    ] {
        let error = series(text).unwrap_err();
        assert!(error.contains(cause), "{text}: {error}");
    }
    for (order, span) in [(DateOrder::DayFirst, 28.0), (DateOrder::MonthFirst, 1.0)] {
        let layout = TableLayout {
            dates: Some(order),
            ..TableLayout::default()
        };
        assert_eq!(
            read(days, Shape::Series(1), layout).unwrap()[(1, 0)],
            span * 86_400.0
        );
    }
    assert_eq!(
        read(columns, Shape::Series(1), with_columns(&["b", "a"])),
        Ok(matrix![1.0, 0.0; 2.0, 1.0])
    );
    assert_eq!(
        read(
            "a,min,b\n5,0,7\n6,1,8",
            Shape::Series(1),
            with_columns(&["min", "b"])
        ),
        Ok(matrix![0.0, 7.0; 60.0, 8.0])
    );
    assert_eq!(
        read(
            "a,t_ms,b\n5,0,7\n6,300,8",
            Shape::Series(1),
            with_columns(&["b"])
        ),
        Ok(matrix![0.0, 7.0; 0.3, 8.0])
    );
}

#[test]
fn a_year_of_rows_is_read() {
    let start = jiff::civil::datetime(2031, 1, 1, 0, 0, 0, 0);
    let rows = (0..105_120).map(|row| {
        format!(
            "{},{}\n",
            start + jiff::SignedDuration::from_mins(5 * row),
            row % 7
        )
    });
    let year = series(&format!("when,load\n{}", rows.collect::<String>())).unwrap();
    assert_eq!(year.row(105_119), matrix![105_119.0 * 300.0, 0.0]);
}

#[test]
fn headings_of_places_are_understood_or_refused() {
    let places = |text| read(text, PLACES, TableLayout::default());
    for text in [
        "N,E,D\n2,1,-3",
        "height_cm,west,Northing (km)\n300,-1,0.002",
        "pos_y,pos_x,pos_z,vel_x\n2,1,3,9",
        "n,x,y,z\n7,1,2,3",
    ] {
        assert_eq!(places(text), Ok(matrix![1.0, 2.0, 3.0]), "{text}");
    }
    for (text, cause) in [
        ("forward,right,sink\n1,2,3", "these headings"),
        ("y,x,depth\n1,2,3", "no column is headed `z`"),
        ("x,y,down\n1,2,3", "north or east"),
        ("Lat,Lon,Alt\n47,8,3", "`drones.origin`"),
    ] {
        assert!(places(text).unwrap_err().contains(cause), "{text}");
    }
    assert_eq!(
        read(
            "north,east,down\n2,1,-3",
            PLACES,
            with_columns(&["north", "east", "down"])
        ),
        Ok(matrix![1.0, 2.0, 3.0])
    );
    assert!(
        read(
            "lat,lon,h\n47,8,3",
            PLACES,
            with_columns(&["lon", "lat", "h"])
        )
        .unwrap_err()
        .contains("`drones.origin`")
    );
}

/// `FDGD_SEEDS` makes it a long soak.
#[test]
fn random_tables_are_refused_or_have_their_shape() {
    let pieces = [
        "time",
        "t [ms]",
        "h",
        "x",
        "north",
        "z",
        "date",
        "load",
        "0",
        "1.5",
        "2,5",
        "1e308",
        "06:00",
        "24:00:00",
        "2031-05-04",
        "1/2/31",
        "4.5.2031",
        "T",
        "+02:00",
        " PM",
        "é",
        "µs",
        "\"",
        "[",
        "#",
        "",
        ",",
        ",",
        ",",
        ";",
        " ",
        "\t",
        "\n",
        "\n",
        "\n",
    ];
    let mut read_ones = 0;
    for seed in 0..std::env::var("FDGD_SEEDS").map_or(3000, |seeds| seeds.parse().unwrap()) {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut text: Vec<&str> = [
            "time", ",", "x", "\n", "06:00", ",", "1", "\n", "07:00", ",", "2",
        ]
        .into();
        for _ in 0..rng.random_range(0..12) {
            let at = rng.random_range(0..text.len());
            text.splice(
                at..at + rng.random_range(0..2),
                [pieces[rng.random_range(0..pieces.len())]],
            );
        }
        for (shape, layout) in [
            (Shape::Series(1), TableLayout::default()),
            (Shape::Series(1), with_columns(&["x"])),
            (Shape::Series(2), with_columns(&["time", "x"])),
            (PLACES, TableLayout::default()),
        ] {
            if let Ok(matrix) = read(&text.concat(), shape, layout) {
                assert!(shape.allows(matrix.shape()), "{text:?}");
                read_ones += 1;
            }
        }
    }
    assert!(read_ones > 300);
}

#[test]
fn a_spreadsheet_s_count_of_days_is_not_taken_for_seconds() {
    let read = |heading| {
        read(
            &format!("{heading},load\n45365.25,1\n45365.5,2\n"),
            Shape::Series(1),
            TableLayout::default(),
        )
    };
    assert!(read("timestamp").unwrap_err().contains("count of days"));
    assert_eq!(read("time (s)").unwrap()[(1, 0)], 45365.5);
}
