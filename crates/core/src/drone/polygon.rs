//! Plane geometry. An outline is a point, a segment, or the corners of a polygon in either order.

pub type Flat = nalgebra::Vector2<f64>;

/// The most corners of one polygon.
pub const MOST_CORNERS: usize = 2000;

#[inline]
pub fn edges(outline: &[Flat]) -> impl Iterator<Item = [Flat; 2]> + '_ {
    let count = if outline.len() == 2 { 1 } else { outline.len() };
    (0..count).map(|edge| [outline[edge], *outline.get(edge + 1).unwrap_or(&outline[0])])
}

/// The share of the way from `a` to `b` at which `point` is nearest.
#[inline]
pub fn nearest_share<const N: usize>(
    point: nalgebra::SVector<f64, N>,
    [a, b]: [nalgebra::SVector<f64, N>; 2],
) -> f64 {
    let (along, length) = ((point - a).dot(&(b - a)), (b - a).norm_squared());
    if along <= 0.0 {
        0.0
    } else {
        (along / length).min(1.0)
    }
}

#[inline]
pub fn nearest_on<const N: usize>(
    point: nalgebra::SVector<f64, N>,
    [a, b]: [nalgebra::SVector<f64, N>; 2],
) -> nalgebra::SVector<f64, N> {
    a + nearest_share(point, [a, b]) * (b - a)
}

#[inline]
pub fn contains(outline: &[Flat], point: Flat) -> bool {
    let is_crossed = |[a, b]: &[Flat; 2]| {
        (a.y > point.y) != (b.y > point.y)
            && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
    };
    outline.len() > 2 && edges(outline).filter(is_crossed).count() % 2 == 1
}

#[inline]
fn cross([a, b]: [Flat; 2], [c, d]: [Flat; 2]) -> bool {
    (b - a).perp(&(c - a)) * (b - a).perp(&(d - a)) < 0.0
        && (d - c).perp(&(a - c)) * (d - c).perp(&(b - c)) < 0.0
}

/// The least distance between two segments.
#[inline]
pub fn gap(one: [Flat; 2], other: [Flat; 2]) -> f64 {
    if cross(one, other) {
        return 0.0;
    }
    let from = |point: Flat, segment| (nearest_on(point, segment) - point).norm_squared();
    from(one[0], other)
        .min(from(one[1], other))
        .min(from(other[0], one))
        .min(from(other[1], one))
        .sqrt()
}

/// Positive if the corners run anticlockwise.
pub fn signed_area(outline: &[Flat]) -> f64 {
    edges(outline)
        .map(|[a, b]| (a - outline[0]).perp(&(b - outline[0])))
        .sum::<f64>()
        / 2.0
}

/// Why these are not the corners of a simple polygon, if they are not.
pub fn flaw_of(corners: &[[f64; 2]]) -> Option<String> {
    if !(3..=MOST_CORNERS).contains(&corners.len()) {
        return Some(format!(
            "a polygon needs 3 to {MOST_CORNERS} corners, not {}",
            corners.len()
        ));
    }
    if !crate::math::vector::all_within(corners.as_flattened(), super::FARTHEST) {
        return Some("a polygon's corners must be finite, and not absurdly far".into());
    }
    let outline = flats(corners);
    let all: Vec<_> = edges(&outline).collect();
    let mut pairs =
        (0..all.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    match pairs.find(|&(earlier, later)| cross(all[earlier], all[later])) {
        Some((earlier, later)) => Some(format!(
            "the polygon's edges after corners {} and {} cross; list the corners in their order round it",
            earlier + 1,
            later + 1
        )),
        None => (signed_area(&outline).abs() < 1e-9).then(|| "the polygon has no area".into()),
    }
}

/// Without a corner that repeats the one before, as the last of a closed ring does.
pub fn flats(corners: &[[f64; 2]]) -> Vec<Flat> {
    let mut outline: Vec<Flat> = corners.iter().map(|&corner| corner.into()).collect();
    outline.dedup();
    if outline.len() > 1 && outline.first() == outline.last() {
        outline.pop();
    }
    outline
}
