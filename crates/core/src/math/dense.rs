//! Decompositions of dense matrices, for loading and analysis. Never used in a round.

use nalgebra::{Complex, DMatrix, DVector};

/// Singular values and eigenvalues below this share of the largest count as zero.
pub const RANK_TOLERANCE: f64 = 1e-12;

fn view(matrix: &DMatrix<f64>) -> faer::MatRef<'_, f64> {
    faer::MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn owned(matrix: faer::MatRef<'_, f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| {
        matrix[(row, column)]
    })
}

fn is_finite(matrix: &DMatrix<f64>) -> bool {
    super::vector::all_finite(matrix.as_slice())
}

/// `None` if the matrix is not finite or the iteration fails.
pub fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    if matrix.is_empty() {
        return Some(Vec::new());
    }
    // Where the iteration stalls, the same eigenvalues in another arrangement usually come out.
    double_shift_qr(view(matrix)).or_else(|| {
        let shift = 0.37 * matrix.amax();
        let shifted =
            matrix.transpose() + DMatrix::identity(matrix.nrows(), matrix.nrows()) * shift;
        Some(
            double_shift_qr(view(&shifted))?
                .iter()
                .map(|value| value - shift)
                .collect(),
        )
    })
}

/// faer's default, with aggressive early deflation, can run for minutes on the repeated eigenvalues of a swarm.
fn double_shift_qr(matrix: faer::MatRef<'_, f64>) -> Option<Vec<Complex<f64>>> {
    use faer::dyn_stack::{MemBuffer, MemStack};
    use faer::linalg::evd::ComputeEigenvectors::No;
    use faer::linalg::evd::{EvdParams, evd_real, evd_scratch};
    let size = matrix.nrows();
    let mut settings = <EvdParams as faer::Auto<f64>>::auto();
    settings.schur.blocking_threshold = usize::MAX;
    let mut scratch = MemBuffer::new(evd_scratch::<f64>(
        size,
        No,
        No,
        faer::Par::Seq,
        settings.into(),
    ));
    // faer does not report running out of iterations; it leaves those values as they were.
    let [mut real, mut imaginary] = [(); 2].map(|()| faer::Col::full(size, f64::NAN));
    evd_real(
        matrix,
        real.as_mut().as_diagonal_mut(),
        imaginary.as_mut().as_diagonal_mut(),
        None,
        None,
        faer::Par::Seq,
        MemStack::new(&mut scratch),
        settings.into(),
    )
    .ok()?;
    let values = real
        .iter()
        .zip(imaginary.iter())
        .map(|(&re, &im)| Complex::new(re, im));
    values
        .map(|value| value.is_finite().then_some(value))
        .collect()
}

/// Infinite where the eigenvalues cannot be computed.
pub fn spectral_radius(matrix: &DMatrix<f64>) -> f64 {
    eigenvalues(matrix).map_or(f64::INFINITY, |values| {
        values.iter().map(|value| value.norm()).fold(0.0, f64::max)
    })
}

/// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors as columns.
pub struct SymmetricEigen {
    pub values: Vec<f64>,
    pub vectors: DMatrix<f64>,
}

impl SymmetricEigen {
    /// The values are NaN if the matrix is not finite.
    pub fn new(matrix: &DMatrix<f64>) -> Self {
        let size = matrix.nrows();
        let eigen = (size > 0 && is_finite(matrix))
            .then(|| view(matrix).self_adjoint_eigen(faer::Side::Lower).ok());
        match eigen.flatten() {
            Some(eigen) => Self {
                values: eigen.S().column_vector().iter().copied().collect(),
                vectors: owned(eigen.U()),
            },
            None => Self {
                values: vec![f64::NAN; size],
                vectors: DMatrix::identity(size, size),
            },
        }
    }

    pub fn largest_magnitude(&self) -> f64 {
        super::vector::largest_magnitude(&self.values)
    }

    /// The indices of the eigenvalues that count as zero, and of the others.
    pub fn split_at_zero(&self) -> (Vec<usize>, Vec<usize>) {
        let zero = RANK_TOLERANCE * self.largest_magnitude();
        (0..self.values.len()).partition(|&index| self.values[index].abs() <= zero)
    }

    /// The shortest least-squares solution of `M x = right`.
    pub fn solve(&self, right: &DVector<f64>) -> DVector<f64> {
        let mut solution = DVector::zeros(right.len());
        for index in self.split_at_zero().1 {
            let vector = self.vectors.column(index);
            solution += vector * (vector.dot(right) / self.values[index]);
        }
        solution
    }
}

/// The largest singular value.
pub fn spectral_norm(matrix: &DMatrix<f64>) -> f64 {
    let gram = if matrix.nrows() < matrix.ncols() {
        matrix * matrix.transpose()
    } else {
        matrix.transpose() * matrix
    };
    SymmetricEigen::new(&gram).largest_magnitude().sqrt()
}

/// Solves `matrix · x = right`; `None` if the matrix is singular.
pub fn solve(matrix: &DMatrix<f64>, right: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    use faer::linalg::solvers::Solve;
    if matrix.is_empty() || right.is_empty() {
        return Some(right.clone());
    }
    Some(owned(
        view(matrix).partial_piv_lu().solve(view(right)).as_ref(),
    ))
    .filter(is_finite)
}

/// The exact discretisation of `x′ = A x + B w` with `w` held over `period`: the new A and B.
pub fn hold_over(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    period: f64,
) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let (states, inputs) = b.shape();
    let mut joint = DMatrix::zeros(states + inputs, states + inputs);
    joint
        .view_mut((0, 0), (states, states))
        .copy_from(&(a * period));
    joint
        .view_mut((0, states), (states, inputs))
        .copy_from(&(b * period));
    // Past this size, scaling and squaring loses all accuracy.
    if !is_finite(&joint) || joint.amax() > 1e12 {
        return None;
    }
    let held = Some(joint.exp()).filter(is_finite)?;
    Some((
        held.view((0, 0), (states, states)).into(),
        held.view((0, states), (states, inputs)).into(),
    ))
}

pub fn to_rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}
