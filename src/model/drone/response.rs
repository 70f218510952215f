//! How a vehicle follows its position setpoint.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// Per axis, `p″ = ω²(u − p) − 2ζω p′ + wind`. Both numbers are positive.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Response {
    /// ω in rad/s.
    pub bandwidth: f64,
    /// ζ.
    pub damping: f64,
}

/// A [`Response`] held over one period: `[p, p′]⁺ = motion · [p, p′] + push · (ω² u + wind)`.
#[derive(Debug, Clone, Copy)]
pub struct HeldResponse {
    pub motion: [[f64; 2]; 2],
    pub push: [f64; 2],
}

impl Response {
    /// The drone of a scenario that names no vehicle.
    pub const SIMULATED: Self = Self {
        bandwidth: 3.0,
        damping: 1.0,
    };
    /// From the default horizontal gains: position 0.95, velocity 1.8.
    pub const PX4: Self = Self {
        bandwidth: 1.3,
        damping: 0.7,
    };
    /// The default gains (position 1, velocity 2) give 1.4 rad/s. GUIDED also smooths its targets, so this is slower.
    pub const ARDUPILOT: Self = Self {
        bandwidth: 1.1,
        damping: 0.8,
    };
    /// From the PID controller's default horizontal gains: position 2, velocity 25°/(m/s).
    pub const CRAZYFLIE: Self = Self {
        bandwidth: 2.9,
        damping: 0.75,
    };

    pub fn stiffness(&self) -> f64 {
        self.bandwidth * self.bandwidth
    }

    /// The seconds by which the vehicle trails a setpoint that moves steadily.
    pub fn lag(&self) -> f64 {
        2.0 * self.damping / self.bandwidth
    }

    /// `None` if the numbers overflow.
    pub fn held_over(&self, period: f64) -> Option<HeldResponse> {
        let a = DMatrix::from_row_slice(
            2,
            2,
            &[
                0.0,
                1.0,
                -self.stiffness(),
                -2.0 * self.damping * self.bandwidth,
            ],
        );
        let (a, b) = crate::model::dense::hold_over(
            &a,
            &DMatrix::from_column_slice(2, 1, &[0.0, 1.0]),
            period,
        )?;
        Some(HeldResponse {
            motion: [[a[(0, 0)], a[(0, 1)]], [a[(1, 0)], a[(1, 1)]]],
            push: [b[0], b[1]],
        })
    }
}
