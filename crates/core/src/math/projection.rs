//! The nearest point of a polyhedron, by a dual active-set method. It starts from its last answer, so a round seldom takes a second pass.

use super::vector::{add_scaled, assign, distance, dot, larger, norm, peak, sum_of};

/// How far a row gives way per unit of force. It keeps dependent rows apart, and gives an empty polyhedron a point of least violation.
const SOFTNESS: f64 = 1e-8;
/// A violation below this share of the point's size is rounding.
const ROUNDING: f64 = 1e-13;
/// In sizes of the point: the force from which rows contradict each other, and the change of a force that needs a second solve.
const CONTRADICTION: f64 = 100.0;
const SUDDEN: f64 = 0.01;

/// A normal of length 1 in the scaled coordinates, without the zeros at its ends.
struct Row {
    first: usize,
    values: Vec<f64>,
    /// What it was divided by.
    length: f64,
}

/// Ranges on some weighted sums of a vector, and on its entries. The distance of x from z is `Σ (xⱼ − zⱼ)² / scalingⱼ`.
pub struct Polyhedron {
    /// The sums, and then the entries.
    rows: Vec<Row>,
    /// That of each sum, side by side for speed.
    lengths: Vec<f64>,
    /// The roots of the scaling, and their reciprocals.
    units: Vec<f64>,
    per_unit: Vec<f64>,
}

impl Polyhedron {
    pub fn new(normals: &[Vec<f64>], units: Vec<f64>) -> Self {
        let sum = |normal: &Vec<f64>| {
            let scaled: Vec<f64> = normal
                .iter()
                .zip(&units)
                .map(|(entry, unit)| entry * unit)
                .collect();
            let first = scaled.iter().position(|&entry| entry != 0.0).unwrap_or(0);
            let end = scaled
                .iter()
                .rposition(|&entry| entry != 0.0)
                .map_or(0, |last| last + 1);
            let length = norm(&scaled).max(f64::MIN_POSITIVE);
            Row {
                first,
                values: scaled[first..end]
                    .iter()
                    .map(|entry| entry / length)
                    .collect(),
                length,
            }
        };
        let entry = |(first, &length): (usize, &f64)| Row {
            first,
            values: vec![1.0],
            length,
        };
        let entries = units.iter().enumerate().map(entry);
        let rows: Vec<Row> = normals.iter().map(sum).chain(entries).collect();
        Self {
            lengths: rows[..normals.len()].iter().map(|row| row.length).collect(),
            rows,
            per_unit: units.iter().map(|unit| unit.recip()).collect(),
            units,
        }
    }

    fn sums(&self) -> usize {
        self.rows.len() - self.units.len()
    }

    /// Writes `point` in the scaled coordinates.
    #[inline(always)]
    pub fn write_scaled(&self, point: &[f64], scaled: &mut Vec<f64>) {
        scaled.clear();
        scaled.extend(
            point
                .iter()
                .zip(&self.per_unit)
                .map(|(value, factor)| value * factor),
        );
    }

    /// `Σ |nⱼ xⱼ|` of one sum, at a point in the scaled coordinates.
    #[inline(always)]
    pub fn size(&self, sum: usize, scaled: &[f64]) -> f64 {
        let (row, term) = (&self.rows[sum], |entry: f64, value: f64| {
            (entry * value).abs()
        });
        row.length * sum_of(&row.values, &scaled[row.first..], term)
    }
}

impl Row {
    #[inline(always)]
    fn at(&self, point: &[f64]) -> f64 {
        match self.values[..] {
            [only] => only * point[self.first],
            _ => dot(&self.values, &point[self.first..][..self.values.len()]),
        }
    }

    fn overlap(&self, other: &Self) -> f64 {
        let first = self.first.max(other.first);
        let end = (self.first + self.values.len()).min(other.first + other.values.len());
        if first >= end {
            return 0.0;
        }
        dot(
            &self.values[first - self.first..end - self.first],
            &other.values[first - other.first..end - other.first],
        )
    }
}

#[derive(Clone, Copy)]
struct Active {
    row: usize,
    is_upper: bool,
    /// Positive where it pushes down.
    force: f64,
    /// Its force in the last answer. The row is moved by what it gave way then, so at rest it holds exactly.
    carried: f64,
}

impl Active {
    fn pulls(&self, force: f64) -> bool {
        if self.is_upper {
            force < 0.0
        } else {
            force > 0.0
        }
    }
}

/// Projects onto one polyhedron, whose ranges may change.
#[derive(Default)]
pub struct Projector {
    active: Vec<Active>,
    /// The rows of the Cholesky factor of the active rows' Gram matrix.
    factor: Vec<Vec<f64>>,
    start: Vec<f64>,
    forces: Vec<f64>,
    /// A point, and each row there. Near it, a sum that was well inside its range needs no second look.
    surveyed: Vec<f64>,
    values: Vec<f64>,
    slacks: Vec<f64>,
    /// The second looks since then.
    looks: usize,
}

impl Projector {
    /// `ranges` has the lower and the upper end of each sum, and then of each entry. The entries' always hold.
    pub fn project(&mut self, set: &Polyhedron, ranges: &[[f64; 2]], point: &mut [f64]) {
        project(self, set, ranges, point);
    }

    /// The rows that the last projection pushed along, each with the multiple of its normal that it took off.
    pub fn forces<'a>(&'a self, set: &'a Polyhedron) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.active
            .iter()
            .map(|active| (active.row, active.force / set.rows[active.row].length))
    }

    /// The same rows, each with the amount by which it is still violated, which is not zero only if they cannot all hold.
    pub fn shortfalls<'a>(
        &'a self,
        set: &'a Polyhedron,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        // Rows that nearly oppose each other give way a little even where they can hold.
        let least = CONTRADICTION * SOFTNESS * peak(&self.start);
        let pushed = self
            .active
            .iter()
            .zip(&self.forces)
            .filter(move |(active, added)| {
                active.row < set.sums() && SOFTNESS * added.abs() > least
            });
        pushed.map(|(active, added)| {
            (
                active.row,
                SOFTNESS * added.abs() * set.rows[active.row].length,
            )
        })
    }

    /// Sets `forces` to those that move `point` onto the active rows.
    #[inline(always)]
    fn solve(&mut self, set: &Polyhedron, ranges: &[[f64; 2]], point: &[f64]) {
        self.forces.clear();
        for (place, (active, lower)) in self.active.iter().zip(&self.factor).enumerate() {
            let row = &set.rows[active.row];
            let end = ranges[active.row][usize::from(active.is_upper)] / row.length;
            let excess = row.at(point) - end + SOFTNESS * active.carried;
            self.forces
                .push((excess - dot(&lower[..place], &self.forces)) * lower[place].recip());
        }
        for (place, lower) in self.factor.iter().enumerate().rev() {
            self.forces[place] *= lower[place].recip();
            let force = self.forces[place];
            add_scaled(&mut self.forces[..place], -force, lower);
        }
    }

    #[inline(always)]
    fn push(&self, set: &Polyhedron, point: &mut [f64]) {
        for (active, force) in self.active.iter().zip(&self.forces) {
            let row = &set.rows[active.row];
            add_scaled(&mut point[row.first..], -force, &row.values);
        }
    }

    fn add(&mut self, set: &Polyhedron, row: usize, is_upper: bool) {
        let mut lower = Vec::with_capacity(self.active.len() + 1);
        for (place, (active, earlier)) in self.active.iter().zip(&self.factor).enumerate() {
            let overlap = set.rows[row].overlap(&set.rows[active.row]);
            lower.push((overlap - dot(&earlier[..place], &lower)) / earlier[place]);
        }
        let diagonal = if row < set.sums() {
            1.0 + SOFTNESS
        } else {
            1.0
        };
        lower.push((diagonal - dot(&lower, &lower)).max(1e-4 * SOFTNESS).sqrt());
        self.factor.push(lower);
        self.active.push(Active {
            row,
            is_upper,
            force: 0.0,
            carried: 0.0,
        });
    }

    /// Givens rotations make the factor triangular again.
    fn remove(&mut self, place: usize) {
        self.active.remove(place);
        self.factor.remove(place);
        for column in place..self.factor.len() {
            let [kept, dropped] = [self.factor[column][column], self.factor[column][column + 1]];
            let length = (kept * kept + dropped * dropped).sqrt();
            let (cosine, sine) = (kept / length, dropped / length);
            for lower in &mut self.factor[column..] {
                let (left, right) = (lower[column], lower[column + 1]);
                (lower[column], lower[column + 1]) =
                    (cosine * left + sine * right, cosine * right - sine * left);
            }
            self.factor[column].pop();
        }
    }

    /// The inactive row that `point` violates most, if by more than `tolerance`, and whether at its upper end.
    #[inline(always)]
    fn most_violated(
        &mut self,
        set: &Polyhedron,
        ranges: &[[f64; 2]],
        point: &[f64],
        tolerance: f64,
    ) -> Option<(usize, bool)> {
        let sums = &set.rows[..set.sums()];
        if self.looks > 2 * sums.len() || self.surveyed.is_empty() {
            assign(&mut self.surveyed, point);
            self.values.clear();
            self.values.extend(sums.iter().map(|row| row.at(point)));
            self.looks = 0;
        }
        let moved = distance(&self.surveyed, point);
        self.slacks.resize(set.rows.len(), 0.0);
        let (of_sums, of_entries) = self.slacks.split_at_mut(sums.len());
        write_slacks(of_sums, &self.values, moved, &set.lengths, ranges);
        write_slacks(of_entries, point, 0.0, &set.units, &ranges[sums.len()..]);
        self.active
            .iter()
            .for_each(|active| self.slacks[active.row] = 0.0);
        let mut worst = (tolerance, None);
        for (first, slacks) in (0..).step_by(64).zip(self.slacks.chunks(64)) {
            // A bit for each row to look at. A branch for each would take longer than all the rest.
            let mut doubtful = (0..).zip(slacks).fold(0u64, |bits, (bit, slack)| {
                bits | u64::from(*slack < 0.0) << bit
            });
            while doubtful != 0 {
                let index = first + doubtful.trailing_zeros() as usize;
                doubtful &= doubtful - 1;
                let (row, [low, high]) = (&set.rows[index], ranges[index]);
                let value = row.at(point) * row.length;
                let excess = larger(value - high, low - value);
                if excess > worst.0 * row.length {
                    worst = (excess / row.length, Some((index, value > high)));
                }
                self.looks += 1;
            }
        }
        worst.1
    }

    /// Moves the forces towards the solved ones, until one would begin to pull. Gives that one's place.
    fn advance(&mut self, ranges: &[[f64; 2]]) -> Option<usize> {
        let (mut share, mut blocking) = (1.0, None);
        for (place, (active, &force)) in self.active.iter().zip(&self.forces).enumerate() {
            let [low, high] = ranges[active.row];
            if low < high && active.pulls(force) && active.force / (active.force - force) <= share {
                (share, blocking) = (active.force / (active.force - force), Some(place));
            }
        }
        for (active, force) in self.active.iter_mut().zip(&self.forces) {
            active.force += share * (force - active.force);
        }
        blocking
    }
}

/// How far inside its range each row is at least, if the point has moved so far since they had these values.
#[inline(always)]
fn write_slacks(
    slacks: &mut [f64],
    values: &[f64],
    moved: f64,
    lengths: &[f64],
    ranges: &[[f64; 2]],
) {
    let rows = values.iter().zip(lengths).zip(ranges);
    for (slack, ((value, length), [low, high])) in slacks.iter_mut().zip(rows) {
        *slack = -larger(low - value * length, value * length - high) - moved * length;
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn project(projector: &mut Projector, set: &Polyhedron, ranges: &[[f64; 2]], point: &mut [f64]) {
    set.write_scaled(point, &mut projector.start);
    for place in (0..projector.active.len()).rev() {
        let (active, [low, high]) = (projector.active[place], ranges[projector.active[place].row]);
        if (low < high && active.pulls(active.force))
            || (if active.is_upper { high } else { low }).is_infinite()
        {
            projector.remove(place);
        }
    }
    let (size, mut newest) = (peak(&projector.start), None);
    for active in &mut projector.active {
        let is_carried = active.row < set.sums() && active.force.abs() < CONTRADICTION * size;
        active.carried = if is_carried { active.force } else { 0.0 };
    }
    for _ in 0..10 * set.rows.len() {
        point.copy_from_slice(&projector.start);
        projector.solve(set, ranges, point);
        if let Some(place) = projector.advance(ranges) {
            // Only rounding makes a row pull as soon as it is added.
            if newest == Some(projector.active[place].row) {
                newest = Some(usize::MAX);
            } else if newest != Some(usize::MAX) {
                newest = None;
            }
            projector.remove(place);
            continue;
        }
        projector.push(set, point);
        let worst = projector.most_violated(set, ranges, point, ROUNDING * size);
        match worst.filter(|_| newest != Some(usize::MAX)) {
            Some((row, is_upper)) => {
                projector.add(set, row, is_upper);
                newest = Some(row);
            }
            None => break,
        }
    }
    let is_sudden = |active: &Active| {
        active.row < set.sums() && (active.force - active.carried).abs() > SUDDEN * size
    };
    if projector.active.iter().any(is_sudden) {
        // A second solve takes back what the rows gave way.
        projector
            .active
            .iter_mut()
            .for_each(|active| active.carried = 0.0);
        projector.solve(set, ranges, point);
        projector.push(set, point);
    } else {
        projector.forces.fill(0.0);
    }
    for ((value, unit), &[low, high]) in point.iter_mut().zip(&set.units).zip(&ranges[set.sums()..])
    {
        *value *= unit;
        // Comparisons leave a NaN for the divergence check to find.
        *value = if *value < low {
            low
        } else if *value > high {
            high
        } else {
            *value
        };
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// A point is the projection if it is inside, and the way to it is a sum of pushes from the rows that it touches.
    #[test]
    fn it_meets_the_optimality_conditions_from_any_earlier_answer() {
        for seed in 0..200 {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let (size, sums) = (random.random_range(1..8), random.random_range(1..12));
            let mut draw = |low: f64, high: f64| -> Vec<f64> {
                (0..size).map(|_| random.random_range(low..high)).collect()
            };
            let mut normals: Vec<Vec<f64>> = (0..sums).map(|_| draw(-1.0, 1.0)).collect();
            normals.push(normals[0].clone());
            let units = draw(0.1, 10.0);
            let set = Polyhedron::new(&normals, units.clone());
            let mut projector = Projector::default();
            normals.extend(
                (0..size).map(|entry| (0..size).map(|at| f64::from(at == entry)).collect()),
            );
            for round in 0..10 {
                let (inside, start) = (draw(-1.0, 1.0), draw(-9.0, 9.0));
                let range = |(row, normal): (usize, &Vec<f64>)| {
                    let value = dot(normal, &inside);
                    [
                        [value - 0.3, value + 1.0],
                        [f64::NEG_INFINITY, value + 0.1],
                        [value - 2.0, f64::INFINITY],
                        [value; 2],
                    ][(row + round) % (3 + usize::from(row == 1))]
                };
                let (ranges, mut point): (Vec<_>, _) = (
                    normals.iter().enumerate().map(range).collect(),
                    start.clone(),
                );
                projector.project(&set, &ranges, &mut point);
                for (normal, [low, high]) in normals.iter().zip(&ranges) {
                    assert!(
                        (low - 1e-5..high + 1e-5).contains(&dot(normal, &point)),
                        "seed {seed}"
                    );
                }
                let mut back = point.clone();
                for (row, force) in projector.forces(&set) {
                    assert!(
                        (dot(&normals[row], &point) - ranges[row][usize::from(force > 0.0)]).abs()
                            < 1e-5,
                        "seed {seed}"
                    );
                    (0..size).for_each(|at| {
                        back[at] += force * normals[row][at] * units[at] * units[at]
                    });
                }
                assert!(distance(&back, &start) < 1e-2, "seed {seed}");
            }
        }
    }

    #[test]
    fn an_empty_polyhedron_gives_the_least_violation_within_the_bounds() {
        let set = Polyhedron::new(&[vec![1.0, 1.0, 0.0]], vec![1.0; 3]);
        let mut projector = Projector::default();
        let mut point = [0.3, 5.0, 0.7];
        projector.project(
            &set,
            &[
                [f64::NEG_INFINITY, -5.0],
                [-1.0, 1.0],
                [-1.0, 1.0],
                [-1.0, 1.0],
            ],
            &mut point,
        );
        assert!(distance(&point, &[-1.0, -1.0, 0.7]) < 1e-6);
        let shortfalls: Vec<_> = projector.shortfalls(&set).collect();
        assert!(
            matches!(shortfalls[..], [(0, by)] if (by - 3.0).abs() < 1e-4),
            "{shortfalls:?}"
        );
    }
}
