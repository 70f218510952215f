//! Turns an ordered path into few legs. A recorded track has more points, and more noise, than is worth flying.

use crate::drone::Vector;
use crate::drone::polygon::nearest_on;

/// Metres by which a leg may pass the points that it stands for.
pub(super) const TOLERANCE: f64 = 0.15;

/// Which points the legs must have as corners, by Douglas and Peucker's method. The ends always are.
pub(super) fn corners_of(points: &[Vector]) -> Vec<bool> {
    let mut is_corner = vec![false; points.len()];
    let mut spans = vec![[0, points.len() - 1]];
    while let Some([first, last]) = spans.pop() {
        (is_corner[first], is_corner[last]) = (true, true);
        let mut from = points[first];
        // Each point is measured against what is left of the leg, so that a path that doubles back is not cut short.
        let miss = |index: usize| {
            from = nearest_on(points[index], [from, points[last]]);
            (index, (from - points[index]).norm())
        };
        let misses: Vec<_> = (first + 1..last).map(miss).collect();
        if let Some(&(index, _)) = misses
            .iter()
            .filter(|(_, miss)| *miss > TOLERANCE)
            .max_by(|a, b| a.1.total_cmp(&b.1))
        {
            spans.extend([[first, index], [index, last]]);
        }
    }
    is_corner
}
