//! Johansson's quadruple-tank process (IEEE Trans. Control Systems Technology 8(3), 2000), minimum-phase setting.

use fdgd_swarm::Plant;

/// Cross-sections of the tanks and of their outlets, in cm².
const TANK: [f64; 4] = [28.0, 32.0, 28.0, 32.0];
const OUTLET: [f64; 4] = [0.071, 0.057, 0.071, 0.057];
/// Each pump's flow per volt in cm³/s, and the share of it that goes to its lower tank.
const PUMP: [f64; 2] = [3.33, 3.35];
const SPLIT: [f64; 2] = [0.7, 0.6];
const GRAVITY: f64 = 981.0;
/// Volts per centimetre.
const SENSOR: f64 = 0.5;
/// Integration steps in the period of one second.
const SUBSTEPS: u32 = 10;

/// The inputs are the pumps' voltages, and the outputs the lower tanks' sensor voltages.
pub struct Tanks {
    /// In centimetres.
    levels: [f64; 4],
    /// Out of the first tank, in cm³/s. The agents never learn it.
    leak: f64,
}

impl Tanks {
    pub fn with_leak(leak: f64) -> Self {
        Self {
            levels: [12.4, 12.7, 1.8, 1.4],
            leak,
        }
    }
}

impl Plant for Tanks {
    fn output(&self, _input: &[f64], output: &mut [f64]) {
        output.copy_from_slice(&[SENSOR * self.levels[0], SENSOR * self.levels[1]]);
    }

    fn advance(&mut self, input: &[f64]) {
        let pumped = [PUMP[0] * input[0], PUMP[1] * input[1]];
        for _ in 0..SUBSTEPS {
            let drained: [f64; 4] = std::array::from_fn(|tank| {
                OUTLET[tank] * (2.0 * GRAVITY * self.levels[tank]).sqrt()
            });
            let filled = [
                SPLIT[0] * pumped[0] + drained[2] - self.leak,
                SPLIT[1] * pumped[1] + drained[3],
                (1.0 - SPLIT[1]) * pumped[1],
                (1.0 - SPLIT[0]) * pumped[0],
            ];
            for tank in 0..4 {
                self.levels[tank] = (self.levels[tank]
                    + (filled[tank] - drained[tank]) / TANK[tank] / f64::from(SUBSTEPS))
                .max(0.0);
            }
        }
    }
}
