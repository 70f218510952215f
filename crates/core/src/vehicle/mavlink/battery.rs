//! A battery's charge by its voltage. Most of ArduCopter's monitors count down from 100% at every boot.

/// The values of BATT_MONITOR that measure only current and voltage.
pub const COUNTING_MONITORS: [i64; 8] = [4, 9, 10, 21, 23, 25, 26, 28];
/// A resting lithium-polymer cell's volts and percent. Lithium-ion has more left at the same voltage.
const CURVE: [(f64, f64); 7] = [
    (3.5, 0.0),
    (3.69, 10.0),
    (3.73, 20.0),
    (3.8, 40.0),
    (3.87, 60.0),
    (4.02, 80.0),
    (4.2, 100.0),
];
const FULL_CELL: f64 = 4.2;
/// A full cell with a sensor's error. A pack above that is taken for a larger, empty one, which is the safe mistake.
const HIGHEST_CELL: f64 = 4.25;

/// In percent. `full` is the voltage of the full pack, if it is known.
pub fn resting_charge(voltage: f64, full: Option<f64>) -> f64 {
    let cells = match (full, (voltage / HIGHEST_CELL).ceil()) {
        (Some(full), _) => (full / FULL_CELL).round(),
        // Larger packs have an even number.
        (None, fewest) if fewest > 6.0 => 2.0 * (fewest / 2.0).ceil(),
        (None, fewest) => fewest,
    };
    let cell = voltage / cells.max(1.0);
    let rise = |pair: &[(f64, f64)]| {
        ((cell - pair[0].0) / (pair[1].0 - pair[0].0)).clamp(0.0, 1.0) * (pair[1].1 - pair[0].1)
    };
    CURVE.windows(2).map(rise).sum()
}

#[test]
fn a_half_empty_pack_of_any_usual_size_is_not_taken_for_a_full_one() {
    for cells in [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 14.0] {
        let charge = |cell: f64| resting_charge(cells * cell, None).round();
        assert_eq!(
            [charge(4.2), charge(3.835), charge(3.73)],
            [100.0, 50.0, 20.0],
            "{cells}"
        );
    }
    assert_eq!(resting_charge(4.0 * 4.35, None), 0.0);
    assert_eq!(resting_charge(4.0 * 4.35, Some(17.4)), 100.0);
}
