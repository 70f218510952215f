//! How a vehicle follows its position setpoint.

use std::ops::{Add, Mul};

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
#[derive(Debug, Clone, Copy, Default)]
pub struct HeldResponse {
    pub motion: [[f64; 2]; 2],
    pub push: [f64; 2],
}

impl HeldResponse {
    /// The position and the velocity a period later.
    #[inline]
    pub fn advance<T: Copy + Add<Output = T> + Mul<f64, Output = T>>(
        &self,
        [position, velocity]: [T; 2],
        push: T,
    ) -> [T; 2] {
        [0, 1].map(|row| {
            position * self.motion[row][0] + velocity * self.motion[row][1] + push * self.push[row]
        })
    }
}

/// Where a vehicle gets if its setpoint stays: at each of some times, its position plus `by_lead` times the way to
/// its rest point, plus `by_velocity` times its velocity. The last time is at rest, and all kinds of a fleet share the times.
#[derive(Debug, Clone)]
pub(crate) struct Forecast {
    pub steps: Vec<ForecastStep>,
    /// The largest of each factor.
    pub most: ForecastStep,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ForecastStep {
    pub by_lead: f64,
    pub by_velocity: f64,
}

impl Forecast {
    pub fn of(responses: &[Response]) -> Vec<Self> {
        let first = responses
            .iter()
            .map(|response| 0.6 / response.bandwidth)
            .fold(f64::INFINITY, f64::min);
        let last = responses
            .iter()
            .map(Response::settling_time)
            .fold(0.0, f64::max);
        let times: Vec<f64> = std::iter::successors(Some(first), |time| Some(1.6 * time))
            .take_while(|&time| time < last)
            .take(20)
            .collect();
        let of_response = |response: &Response| {
            let held = times.iter().filter_map(|&time| response.held_over(time));
            let mut steps: Vec<_> = held
                .map(|held| ForecastStep {
                    by_lead: 1.0 - held.motion[0][0],
                    by_velocity: held.motion[0][1],
                })
                .collect();
            steps.resize(
                times.len() + 1,
                ForecastStep {
                    by_lead: 1.0,
                    by_velocity: 0.0,
                },
            );
            let most = steps
                .iter()
                .fold(ForecastStep::default(), |most, step| ForecastStep {
                    by_lead: most.by_lead.max(step.by_lead),
                    by_velocity: most.by_velocity.max(step.by_velocity.abs()),
                });
            Self { steps, most }
        };
        responses.iter().map(of_response).collect()
    }
}

impl Response {
    pub fn stiffness(&self) -> f64 {
        self.bandwidth * self.bandwidth
    }

    /// The seconds by which the vehicle trails a setpoint that moves steadily.
    pub fn lag(&self) -> f64 {
        2.0 * self.damping / self.bandwidth
    }

    /// Roughly the seconds that it takes to come to rest.
    pub fn settling_time(&self) -> f64 {
        (5.5 / self.bandwidth).max(2.75 * self.lag())
    }

    /// The most by which the vehicle can outrun its setpoint's top speed: the area under its impulse response's magnitude.
    pub fn speed_gain(&self) -> f64 {
        let damping = self.damping.min(1.0);
        let overshoot = (-std::f64::consts::PI * damping / (1.0 - damping * damping).sqrt()).exp();
        (1.0 + overshoot) / (1.0 - overshoot)
    }

    pub fn is_sound(&self) -> bool {
        [self.bandwidth, self.damping]
            .into_iter()
            .all(crate::math::vector::is_positive)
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
        let (a, b) = crate::math::dense::hold_over(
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

#[cfg(test)]
mod tests {
    use crate::drone::{Response, Vehicle};

    const STEP: f64 = 0.005;

    /// The positions while the setpoint moves at `speed` for 6 s and then rests.
    /// `accelerate` takes the position error and the velocity.
    fn chase(speed: f64, mut accelerate: impl FnMut(f64, f64) -> f64) -> Vec<f64> {
        let (mut position, mut velocity) = (0.0, 0.0);
        let advance = |step| {
            let setpoint = speed * (f64::from(step) * STEP).min(6.0);
            velocity += STEP * accelerate(setpoint - position, velocity);
            position += STEP * velocity;
            position
        };
        (0..3200).map(advance).collect()
    }

    /// The largest distance between a preset and a controller.
    fn misfit(preset: Response, speed: f64, controller: impl FnMut(f64, f64) -> f64) -> f64 {
        let model = chase(speed, |error, velocity| {
            preset.stiffness() * (error - preset.lag() * velocity)
        });
        let gaps = chase(speed, controller).into_iter().zip(model);
        gaps.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    }

    /// Adds up its argument over time.
    fn integrator() -> impl FnMut(f64) -> f64 {
        let mut sum = 0.0;
        move |value| {
            sum += STEP * value;
            sum
        }
    }

    #[test]
    fn px4_fits_its_default_gains_with_the_drag_of_its_simulator() {
        const DRAG: f64 = 1.0;
        let mut integral = integrator();
        let controller = |error: f64, velocity: f64| {
            let shortfall = 0.95 * error - velocity;
            (1.8 * shortfall + 0.4 * integral(shortfall) - DRAG * velocity) / (1.0 + 0.2)
        };
        assert!(misfit(Vehicle::PX4.response, 2.0, controller) < 0.35);
    }

    #[test]
    fn ardupilot_fits_its_default_smoothing() {
        let (most, jerk) = (2.5, 5.0);
        // Proportional near zero, and beyond that the rate from which braking at `limit` just stops.
        let approach = |gap: f64, gain: f64, limit: f64| match limit / (gain * gain) {
            linear if gap.abs() <= linear => gain * gap,
            linear => (limit * (2.0 * gap.abs() - linear)).sqrt().copysign(gap),
        };
        let mut acceleration = 0.0;
        let controller = |error, velocity: f64| {
            let shortfall = approach(error, jerk / most / 2.0, most / 2.0) - velocity;
            let wanted = approach(shortfall, jerk / most, jerk).clamp(-most, most);
            acceleration += f64::clamp(wanted - acceleration, -jerk * STEP, jerk * STEP);
            acceleration
        };
        assert!(misfit(Vehicle::ARDUPILOT.response, 2.0, controller) < 0.25);
    }

    #[test]
    fn crazyflie_fits_both_of_its_controllers() {
        let mut integral = integrator();
        let pid = |error: f64, velocity: f64| {
            let shortfall = 2.0 * error - velocity;
            9.81 * (25.0 * shortfall + integral(shortfall)).to_radians().tan()
        };
        assert!(misfit(Vehicle::CRAZYFLIE.response, 0.5, pid) < 0.02);
        let mut integral = integrator();
        let mellinger = |error: f64, velocity: f64| {
            (0.4 * error - 0.2 * velocity + 0.05 * integral(error)) / 0.029
        };
        assert!(misfit(Vehicle::CRAZYFLIE.response, 0.5, mellinger) < 0.14);
    }
}
