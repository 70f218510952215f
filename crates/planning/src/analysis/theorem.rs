//! The bounds that Mehrnoosh and Bianchin state for F-DGD. They are reported, never relied on.

use fdgd_core::math::dense::{self, SymmetricEigen, spectral_norm};
use fdgd_core::math::vector::norm;
use fdgd_core::model::cost::Loss;
use fdgd_core::problem::{AgentModel, Problem};
use nalgebra::DMatrix;

use super::costs::{feedback_gradient, partial_gradients, spelled_out};
use super::{Mixing, Quadratic, total_cost};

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
        let input = problem.initial_input();
        let output = problem.plant.first_output(&input);
        let are_squares = problem.fleet.is_none() && Quadratic::is_exact_for(problem);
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
                problem.first_plan().as_deref(),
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

    /// What the paper's loop lacks and this one has, if anything.
    pub fn departure(problem: &Problem) -> Option<&'static str> {
        let is_perfect = problem.network.links.is_perfect()
            && problem.network.output.is_perfect()
            && problem.network.noise == 0.0
            && problem.network.range.is_none();
        let departures = [
            (
                problem.has_constraints() || problem.safety().is_some(),
                "the paper has no constraints",
            ),
            (
                !is_perfect || problem.latency > 0.0,
                "the paper has no delay, loss or noise",
            ),
            (
                problem.agents.iter().any(|agent| agent.every > 1),
                "the paper's agents all run at one rate",
            ),
            (
                problem
                    .events
                    .iter()
                    .any(|event| event.change.upsets_the_graph()),
                "the paper's graph is fixed",
            ),
            (
                problem.believed_gain.is_some() || problem.external,
                "the paper's agents know the true G",
            ),
            (
                !problem.scaling.is_empty(),
                "the paper does not scale the inputs",
            ),
            (
                problem
                    .agents
                    .iter()
                    .flat_map(AgentModel::terms)
                    .any(|term| term.loss == Loss::Price),
                "the paper's costs each have a minimum, and a price has none",
            ),
        ];
        departures
            .into_iter()
            .find_map(|(departs, reason)| departs.then_some(reason))
    }

    /// Why Proposition 1, and so Theorem 2, does not hold at this step size, if it does not. `copies` are those at rest.
    pub fn objection(
        &self,
        problem: &Problem,
        step_size: f64,
        optimum: &[f64],
        copies: Option<&[Vec<f64>]>,
    ) -> Option<String> {
        let spelled = spelled_out(problem, problem.first_plan().as_deref());
        let output = problem.plant.output_at_rest(optimum);
        let agents = spelled.agents.iter().enumerate();
        let gradients = agents.map(|(index, agent)| {
            let copy = copies.map_or(optimum, |copies| &copies[index % copies.len()]);
            norm(&feedback_gradient(
                std::slice::from_ref(agent),
                &problem.plant.g,
                copy,
                &output,
            ))
            .powi(2)
        });
        let stacked = gradients.sum::<f64>().sqrt();
        if stacked > self.gradient_bound * (1.0 + 1e-6) + 1e-12 * self.lipschitz * norm(optimum) {
            Some(format!(
                "it rests on the gradients staying within σ = {:.4}, and at rest they are {stacked:.4}; σ leaves out what the disturbance adds later",
                self.gradient_bound
            ))
        } else if step_size > self.step_size {
            Some("the step size is above Theorem 1's bound".into())
        } else {
            problem
                .initial_estimate
                .iter()
                .any(|&value| value != 0.0)
                .then(|| "the paper's copies start at zero".into())
        }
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
