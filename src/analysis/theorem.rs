//! The bounds that Mehrnoosh and Bianchin state for F-DGD. They are reported, never relied on.

use nalgebra::DMatrix;

use super::costs::partial_gradients;
use super::{Mixing, Quadratic, total_cost};
use crate::math::dense::{self, SymmetricEigen, spectral_norm};
use crate::model::Problem;

/// Past this many multiplications the bounds are not worth waiting for.
const BUDGET: f64 = 1e10;

pub struct Theorem {
    /// Theorem 1's largest step size, with Q = I and the best μ.
    pub step_size: f64,
    /// L_Φ.
    pub lipschitz: f64,
    /// Proposition 1's bound σ on the stacked gradient.
    pub gradient_bound: f64,
    beta: f64,
    agents: f64,
}

/// Theorem 2 at one step size.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct ErrorBounds {
    /// c₃, by which the bound shrinks in a round.
    pub rate: f64,
    /// The bound on each copy's distance from the optimum at rest.
    pub error: f64,
    /// Its part `ησ/(1 − β)`, which bounds a copy's distance from the mean.
    pub disagreement: f64,
}

impl Theorem {
    /// `None` for a custom cost, whose constants are unknown, and for a problem that is too large.
    pub fn new(problem: &Problem, quadratic: &Quadratic, mixing: Mixing) -> Option<Self> {
        let plant = &quadratic.plant;
        let cubed = |size: usize| (size as f64).powi(3);
        let work = quadratic.agents() as f64 * cubed(quadratic.inputs() + plant.outputs())
            + 10.0 * cubed(plant.states());
        if work > BUDGET || problem.has_custom_cost() {
            return None;
        }
        let (input, mut output) = (problem.initial_input(), vec![0.0; problem.plant.outputs()]);
        problem
            .plant
            .write_output(&problem.plant.initial_state, &input, &mut output);
        let are_squares = problem.domain.is_none() && Quadratic::is_exact_for(problem);
        let (mut curvature, mut excess) = (0.0, 0.0);
        for (index, agent) in problem.agents.iter().enumerate() {
            let hessian = SymmetricEigen::new(&quadratic.hessian_of(index));
            curvature += hessian.largest_magnitude();
            if are_squares {
                let gradient = partial_gradients(agent, &input, &output).into();
                excess += hessian.solve(&gradient).dot(&gradient) / 2.0;
            }
        }
        if !are_squares {
            // No cost is negative, so this is at least the excess over the least costs.
            excess = total_cost(
                problem,
                &input,
                &output,
                problem.first_goal().as_ref(),
                &vec![true; problem.agents.len()],
            );
        }
        let lipschitz = spectral_norm(&plant.g.to_dense()).hypot(1.0) * curvature;

        let a = plant.a.to_dense();
        let state_gain = spectral_norm(&dense::solve(
            &(DMatrix::identity(a.nrows(), a.nrows()) - &a),
            &plant.b.to_dense(),
        )?);
        let p = lyapunov(&a);
        let (p_norm, ap_norm) = (spectral_norm(&p), spectral_norm(&(a.transpose() * &p)));
        let k = 1.0
            / (lipschitz.powi(2) / 4.0
                + state_gain.powi(2) * (ap_norm.powi(2) + p_norm)
                + state_gain * lipschitz * ap_norm)
                .max(p_norm * state_gain.powi(2));
        Some(Self {
            step_size: k * (1.0 + mixing.smallest) / (2.0 + k * lipschitz),
            gradient_bound: (2.0 * lipschitz * excess).sqrt(),
            lipschitz,
            beta: mixing.beta,
            agents: problem.agents.len() as f64,
        })
    }

    /// `convexity` is the smallest non-zero eigenvalue of the steady-state Hessian. `None` if the step is beyond the theorem's c₁.
    pub fn error_bounds(
        &self,
        step_size: f64,
        convexity: f64,
        is_unique: bool,
    ) -> Option<ErrorBounds> {
        let (nu, l) = (convexity / self.agents, self.lipschitz / self.agents);
        // Without a unique optimum, the constants for restricted strong convexity apply; θ = ½ here.
        let (c1, c2) = if is_unique {
            (1.0 / (nu + l), nu * l / (nu + l))
        } else {
            (0.5 / l, 0.5 * nu)
        };
        let disagreement = step_size * self.gradient_bound / (1.0 - self.beta);
        let drift = disagreement * self.lipschitz * (4.0 / (c2 * c2) - 2.0 * step_size / c2).sqrt();
        let bounds = ErrorBounds {
            rate: (1.0 - step_size * c2 / 2.0).sqrt(),
            error: drift + disagreement,
            disagreement,
        };
        (step_size <= c1 && bounds.error.is_finite()).then_some(bounds)
    }
}

/// Solves `AᵀPA − P = −I` by doubling the series `Σ (Aᵀ)ᵏAᵏ`.
fn lyapunov(a: &DMatrix<f64>) -> DMatrix<f64> {
    let (mut p, mut power) = (DMatrix::identity(a.nrows(), a.nrows()), a.clone());
    for _ in 0..64 {
        p += power.transpose() * &p * &power;
        power = &power * &power;
        if power.amax() < 1e-12 {
            break;
        }
    }
    p
}
