//! The simulated plant as its sensors show it.

use fdgd_core::model::faults::Network;
use fdgd_core::model::plant::{LinearPlant, Plant};
use fdgd_core::problem::Problem;
use fdgd_core::protocol::Identifier;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub struct Noise {
    deviation: f64,
    random: ChaCha8Rng,
}

impl Noise {
    pub fn new(network: &Network) -> Self {
        Self {
            deviation: network.noise,
            random: ChaCha8Rng::seed_from_u64(network.seed),
        }
    }

    pub fn add_to(&mut self, output: &mut [f64]) {
        if self.deviation > 0.0 {
            output.iter_mut().for_each(|value| {
                *value += self.deviation * self.random.sample::<f64, _>(rand_distr::StandardNormal)
            });
        }
    }
}

/// Lets `identifier` drive the plant until it is done. `report` hears of the progress, and can stop it.
pub fn probe(
    problem: &Problem,
    identifier: &mut Identifier,
    mut report: impl FnMut(u64) -> fdgd_core::Result<()>,
) -> fdgd_core::Result<()> {
    let mut plant = LinearPlant::new(problem.plant.clone());
    let mut noise = Noise::new(&problem.network);
    let mut input = identifier.input().to_vec();
    let mut output = vec![0.0; problem.plant.outputs()];
    for round in 0..identifier.rounds() {
        input.copy_from_slice(identifier.input());
        plant.output(&input, &mut output);
        plant.advance(&input);
        noise.add_to(&mut output);
        identifier.observe(&input, &output);
        if round.is_multiple_of(1024) {
            report(round)?;
        }
    }
    Ok(())
}
