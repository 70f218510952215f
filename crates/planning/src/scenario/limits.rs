//! The most that a scenario may ask for. docs/scenario.md lists the same figures.

pub const SCENARIO_BYTES: usize = 16 << 20;
pub const MATRIX_FILE_BYTES: usize = 128 << 20;
/// A GeoJSON, .plan or waypoint file.
pub const SITE_FILE_BYTES: usize = 16 << 20;
pub const NESTING: usize = 32;
/// Keys and values of one YAML file, with every alias expanded.
pub const YAML_VALUES: usize = 1_000_000;
pub const AGENTS: usize = 100_000;
/// States, inputs or outputs of a plant that is given by matrices.
pub const DIMENSION: usize = 2_000;
/// Entries of all matrices and vectors of one scenario together.
pub const NUMBERS: usize = 32_000_000;
pub const EDGES: usize = 1_000_000;
/// Entries of one matrix file, as a full matrix.
pub const FILE_NUMBERS: usize = 2 * (DIMENSION + 1) * (DIMENSION + 1);
/// Rows of a series in a text file or a sheet: all that a sheet can have.
pub const SERIES_ROWS: usize = 1 << 20;
/// Rounds that a message or a measurement may be under way.
pub const DELAY_ROUNDS: f64 = 10_000.0;
pub const NAME_CHARACTERS: usize = 64;
/// Keeps every square and product of two numbers finite.
pub const MAGNITUDE: f64 = 1e100;
/// Metres from the origin to any home or place of a drone.
pub const DISTANCE: f64 = 1e7;
/// Private costs and points make the analysis dense.
pub const DRONES_WITH_COSTS: usize = 300;
pub const POINTS: usize = 300;
