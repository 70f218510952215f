//! Finding nearby drones without comparing every pair.

use super::{Vector, point_of};

/// The side of a grid cell, in metres.
const CELL: f64 = 2.0;
/// Up to this many drones, looking at all of them is faster than a grid.
const FEW: usize = 24;

/// Drones sorted into a horizontal grid that wraps around, so that its size does not depend on their spread.
#[derive(Debug, Clone, Default)]
pub struct Proximity {
    /// Cells per side: a power of two, or 0 without a grid.
    side: usize,
    /// Cell `c` holds `drones[starts[c]..starts[c + 1]]`.
    starts: Vec<u32>,
    drones: Vec<u32>,
}

fn cell_of(coordinate: f64) -> i64 {
    // Truncation makes the cell at zero twice as wide, which costs less than `floor` does.
    (coordinate / CELL) as i32 as i64
}

impl Proximity {
    /// Sorts `positions` (x, y, z per drone), reusing the memory of the last call.
    pub fn rebuild(&mut self, positions: &[f64]) {
        let count = positions.len() / 3;
        self.side = if count <= FEW {
            0
        } else {
            count.isqrt().next_power_of_two()
        };
        if self.side == 0 {
            return;
        }
        let side = self.side;
        let cell = |drone: usize| {
            let wrap = |axis: usize| cell_of(positions[3 * drone + axis]) as usize & (side - 1);
            wrap(1) * side + wrap(0)
        };
        self.starts.clear();
        self.starts.resize(side * side + 1, 0);
        self.drones.resize(count, 0);
        for drone in 0..count {
            self.starts[cell(drone)] += 1;
        }
        for index in 1..self.starts.len() {
            self.starts[index] += self.starts[index - 1];
        }
        for drone in (0..count).rev() {
            let start = &mut self.starts[cell(drone)];
            *start -= 1;
            self.drones[*start as usize] = drone as u32;
        }
    }

    /// Calls `visit` once for each drone within `radius` of `centre`, with its offset from there.
    #[inline]
    pub fn visit_near(
        &self,
        positions: &[f64],
        centre: Vector,
        radius: f64,
        mut visit: impl FnMut(usize, Vector),
    ) {
        let mut consider = |drone: usize| {
            let offset = point_of(positions, drone) - centre;
            if offset.norm_squared() <= radius * radius {
                visit(drone, offset);
            }
        };
        if self.side == 0 {
            return (0..positions.len() / 3).for_each(consider);
        }
        let span = |middle: f64| {
            (cell_of(middle - radius)..cell_of(middle + radius) + 1)
                .take(self.side)
                .map(|cell| cell as usize & (self.side - 1))
        };
        for row in span(centre.y) {
            for column in span(centre.x) {
                let cell = row * self.side + column;
                for &drone in
                    &self.drones[self.starts[cell] as usize..self.starts[cell + 1] as usize]
                {
                    consider(drone as usize);
                }
            }
        }
    }
}

/// The least distance between two of `positions` (x, y, z per drone), and those two drones.
pub fn closest_pair(positions: &[f64]) -> Option<(f64, usize, usize)> {
    let count = positions.len() / 3;
    let consecutive = (1..count).map(|drone| {
        (
            (point_of(positions, drone) - point_of(positions, drone - 1)).norm(),
            drone - 1,
            drone,
        )
    });
    let mut closest = consecutive.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut proximity = Proximity::default();
    proximity.rebuild(positions);
    for drone in 0..count {
        if closest.0 == 0.0 {
            break;
        }
        proximity.visit_near(
            positions,
            point_of(positions, drone),
            closest.0,
            |other, offset| {
                if other > drone && offset.norm() < closest.0 {
                    closest = (offset.norm(), drone, other);
                }
            },
        );
    }
    Some(closest)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_grid_finds_what_comparing_every_pair_finds() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        for _ in 0..60 {
            let count = random.random_range(2..150);
            let spread = 10f64.powf(random.random_range(0.0..3.0));
            let positions: Vec<f64> = (0..3 * count)
                .map(|_| random.random_range(-spread..spread))
                .collect();
            let apart =
                |a: usize, b: usize| (point_of(&positions, a) - point_of(&positions, b)).norm();
            let least = (0..count)
                .flat_map(|a| (0..a).map(move |b| apart(a, b)))
                .fold(f64::INFINITY, f64::min);
            assert_eq!(closest_pair(&positions).unwrap().0, least);

            let (mut proximity, mut found) = (Proximity::default(), Vec::new());
            proximity.rebuild(&positions);
            proximity.visit_near(&positions, point_of(&positions, 0), spread, |drone, _| {
                found.push(drone)
            });
            found.sort_unstable();
            assert_eq!(
                found,
                (0..count)
                    .filter(|&drone| apart(0, drone) <= spread)
                    .collect::<Vec<_>>()
            );
        }
    }
}
