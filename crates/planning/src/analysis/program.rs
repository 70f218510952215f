//! A convex quadratic program, solved to rounding error.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use fdgd_core::math::dense::SymmetricEigen;
use nalgebra::{DMatrix, DVector};

use super::NoOptimum;

/// Minimise `½ xᵀ hessian x + gradientᵀ x` where `normals · x ≤ room`. Each normal has length 1.
pub struct Program<'a> {
    pub hessian: DMatrix<f64>,
    pub gradient: DVector<f64>,
    pub normals: &'a DMatrix<f64>,
    pub room: DVector<f64>,
    /// Whether the gradient can point along a direction with no curvature.
    pub may_be_unbounded: bool,
}

pub struct Solution {
    pub point: DVector<f64>,
    /// The constraints that push on it, each with its multiplier.
    pub active: Vec<(usize, f64)>,
}

impl Program<'_> {
    pub fn solve(mut self) -> Result<Solution, NoOptimum> {
        let scale = Some(self.hessian.amax())
            .filter(|scale| *scale > 0.0)
            .unwrap_or(1.0);
        self.hessian /= scale;
        self.gradient /= scale;
        let mut solution = match self.polish(DVector::zeros(self.gradient.len()), Vec::new()) {
            Some(free) => free,
            None => {
                let rough = self.solve_by_interior_point()?;
                self.polish(
                    rough.point.clone(),
                    rough.active.iter().map(|active| active.0).collect(),
                )
                .unwrap_or(rough)
            }
        };
        solution
            .active
            .iter_mut()
            .for_each(|(_, force)| *force *= scale);
        Ok(solution)
    }

    fn solve_by_interior_point(&self) -> Result<Solution, NoOptimum> {
        let sparse =
            |matrix: &DMatrix<f64>| CscMatrix::from(&fdgd_core::math::dense::to_rows(matrix));
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-11,
            tol_gap_rel: 1e-11,
            tol_feas: 1e-11,
            ..DefaultSettings::default()
        };
        let cones = [NonnegativeConeT(self.room.len())];
        if self.room.is_empty() {
            return Err(if self.may_be_unbounded {
                NoOptimum::Unbounded
            } else {
                NoOptimum::Unsolved
            });
        }
        let hessian = sparse(&self.hessian.upper_triangle());
        let mut solver = DefaultSolver::new(
            &hessian,
            self.gradient.as_slice(),
            &sparse(self.normals),
            self.room.as_slice(),
            &cones,
            settings,
        )
        .map_err(|_| NoOptimum::Unsolved)?;
        solver.solve();
        let solution = solver.solution;
        match solution.status {
            SolverStatus::Solved
            | SolverStatus::AlmostSolved
            | SolverStatus::InsufficientProgress => Ok(Solution {
                active: (0..self.room.len())
                    .filter(|&row| solution.z[row] > solution.s[row])
                    .map(|row| (row, solution.z[row]))
                    .collect(),
                point: DVector::from_vec(solution.x),
            }),
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
                Err(NoOptimum::Infeasible)
            }
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => {
                Err(NoOptimum::Unbounded)
            }
            _ => Err(NoOptimum::Unsolved),
        }
    }

    /// An interior point is good to about 1e-6. With the active set right, one linear solve does the rest.
    fn polish(&self, start: DVector<f64>, mut active: Vec<usize>) -> Option<Solution> {
        const CORRECTIONS: usize = 12;
        let size = start.len();
        let tolerance = 1e-11 * (1.0 + start.amax() + self.gradient.amax());
        for _ in 0..CORRECTIONS {
            let normals = self.normals.select_rows(&active);
            let mut system =
                self.hessian
                    .clone()
                    .resize(size + active.len(), size + active.len(), 0.0);
            system
                .view_mut((size, 0), normals.shape())
                .copy_from(&normals);
            system
                .view_mut((0, size), (size, active.len()))
                .copy_from(&normals.transpose());
            let slope = -(&self.gradient + &self.hessian * &start);
            let room = self.room.select_rows(&active) - &normals * &start;
            let right = DVector::from_iterator(system.nrows(), slope.iter().chain(&room).copied());
            let solved = SymmetricEigen::new(&system).solve(&right);
            if self.may_be_unbounded && (&system * &solved - &right).amax() > 1e3 * tolerance {
                return None;
            }
            let point = &start + solved.rows(0, size);
            let force = |place: usize| solved[size + place];

            let excess = self.normals * &point - &self.room;
            let violated = (0..excess.len())
                .filter(|&row| excess[row] > tolerance)
                .max_by(|&a, &b| excess[a].total_cmp(&excess[b]));
            let pulling = (0..active.len())
                .filter(|&place| force(place) < -tolerance)
                .min_by(|&a, &b| force(a).total_cmp(&force(b)));
            match (pulling, violated) {
                (Some(place), _) => _ = active.remove(place),
                (None, Some(row)) if active.contains(&row) => return None,
                (None, Some(row)) => active.push(row),
                (None, None) => {
                    let pushing = active
                        .iter()
                        .enumerate()
                        .filter(|&(place, _)| force(place) > tolerance);
                    return Some(Solution {
                        point,
                        active: pushing.map(|(place, &row)| (row, force(place))).collect(),
                    });
                }
            }
        }
        None
    }
}
