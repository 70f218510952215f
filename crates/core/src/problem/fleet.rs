//! The drones of a scenario, and what the analysis needs to know of their costs.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{AgentModel, CostModel, Draft, FleetError};
use crate::drone::{
    Assign, End, FleetSpec, FlightPlan, Formation, FormationCost, GeoPoint, Heading, Itinerary,
    LINK_WEIGHT, MEAN_WEIGHT, NamedPoint, Places, Point, Pull, RadioSettings, Safety, Scene,
    Sensitivity, Vector, Vehicle, Zone, add_at, drone_shares, first_plan, point_of, with_points,
};
use crate::math::dense::SymmetricEigen;
use crate::model::Blocks;
use crate::model::cost::Term;
use crate::model::graph::Graph;
use crate::problem::LinearModel;

/// Every list has one entry per drone.
#[derive(Debug, Clone, PartialEq)]
pub struct Fleet {
    pub vehicles: Vec<Vehicle>,
    /// `None` with a shared output.
    pub radio: Option<RadioSettings>,
    /// Whether the scenario gives both the response and the latency, as the bridges require.
    pub vehicle_stated: bool,
    /// The problem's period, in seconds.
    pub period: f64,
    pub homes: Vec<Point>,
    pub formation: Formation,
    pub assign: Assign,
    pub close_gaps: bool,
    /// The first ones: that formation, assigned, at the first target. No slots with `formation: none`.
    pub places: Places,
    /// In m/s².
    pub wind: Vec<Point>,
    /// The stiffness in 1/s² of springs between drones i and i+1, which model a shared load. 0 by default.
    pub coupling: f64,
    pub costs: Vec<FormationCost>,
    pub points: Vec<NamedPoint>,
    /// On by default.
    pub safety: Option<Safety>,
    pub keep_out: Vec<Zone>,
    /// One per drone, or none.
    pub headings: Vec<Heading>,
    /// In degrees a second.
    pub turn_rate: f64,
    pub origin: Option<GeoPoint>,
    /// The scenario's orders, each with its time, ascending.
    pub schedule: Vec<(f64, Itinerary)>,
    /// Whether a course leads to the first places.
    pub flies_a_course: bool,
}

impl Draft {
    /// `None` unless the agents are drones.
    pub fn fleet(&self) -> Option<&Fleet> {
        self.fleet.as_deref()
    }

    /// Whether the agents are drones whose costs are least at their places.
    pub fn seeks_places(&self) -> bool {
        self.fleet().is_some_and(Fleet::seeks_places) && !self.has_custom_cost()
    }

    pub fn safety(&self) -> Option<&Safety> {
        self.fleet()?.safety.as_ref()
    }

    /// What every node knows of the drones.
    pub fn fleet_spec(&self) -> Option<Arc<FleetSpec>> {
        let fleet = self.fleet()?;
        let mut spec = FleetSpec::new(
            fleet.count(),
            self.period,
            fleet.vehicles[0],
            fleet.safety.clone(),
        );
        for vehicle in &fleet.vehicles {
            let kind = spec
                .vehicles
                .iter()
                .position(|known| known == vehicle)
                .unwrap_or(spec.vehicles.len());
            spec.vehicles
                .extend((kind == spec.vehicles.len()).then_some(vehicle));
            spec.vehicle_of.push(kind as u16);
        }
        spec.vehicle_of.truncate(if spec.vehicles.len() > 1 {
            fleet.count()
        } else {
            0
        });
        let link = if fleet.radio.is_some() {
            self.network.links
        } else {
            self.network.output
        };
        (spec.latency, spec.delay, spec.noise) = (self.latency, link.delay[1], self.network.noise);
        (spec.radio, spec.seeks_places, spec.turn_rate) =
            (fleet.radio, self.seeks_places(), fleet.turn_rate);
        Some(Arc::new(spec))
    }

    /// What the mission asks for at the start.
    pub fn first_plan(&self) -> Option<Arc<FlightPlan>> {
        let (fleet, spec) = self.fleet().zip(self.fleet_spec())?;
        let flies_a_course =
            fleet.flies_a_course && fleet.has_formation() && fleet.safety.is_some();
        Some(Arc::new(if flies_a_course {
            first_plan(fleet.first_places(), &spec, &fleet.homes)
        } else {
            fleet.first_places()
        }))
    }
}

impl Fleet {
    pub const DEFAULT_ANCHOR: f64 = 0.25;

    pub fn count(&self) -> usize {
        self.homes.len()
    }

    /// Whether the drones' costs are least at their places.
    pub fn seeks_places(&self) -> bool {
        self.costs.iter().all(FormationCost::seeks_place)
    }

    /// Its first drone alone, which stands for all where they do not push on each other.
    pub fn single(&self) -> Self {
        Self {
            homes: self.homes[..1].to_vec(),
            vehicles: self.vehicles[..1].to_vec(),
            wind: self.wind[..1].to_vec(),
            coupling: 0.0,
            ..self.clone()
        }
    }

    /// The whole problem, with the rest at its defaults. It does not check the homes and places against the safety limits.
    pub fn into_draft(
        self,
        origin: String,
        names: Vec<String>,
        graph: Graph,
    ) -> Result<Draft, FleetError> {
        let agents = names
            .into_iter()
            .map(|name| AgentModel::new(name, CostModel::Drone));
        let blocks = Blocks::new(vec![3; self.count()]);
        let mut draft = Draft::new(
            origin,
            self.period,
            with_points(self.plant(3)?, &self.points, self.period),
            graph,
            agents.collect(),
            blocks,
        );
        draft.initial_estimate = self.homes.as_flattened().to_vec();
        draft.fleet = Some(Arc::new(self));
        Ok(draft)
    }

    /// The drones at `output`, with the plan's course over.
    fn scene<'a>(&self, plan: &'a FlightPlan, output: &'a [f64], absent: &'a [u32]) -> Scene<'a> {
        let position_sum = (0..self.count()).map(|drone| point_of(output, drone)).sum();
        Scene::new(
            output,
            plan.final_reference(),
            position_sum,
            self.count(),
            absent,
        )
    }

    pub fn has_formation(&self) -> bool {
        !self.places.slots.is_empty()
    }

    /// All of q under these winds, with the points where they start.
    pub fn disturbance(&self, winds: &[Point]) -> Vec<f64> {
        winds
            .iter()
            .copied()
            .chain(self.points.iter().map(|point| point.at))
            .flatten()
            .collect()
    }

    /// The places in the output of the points that are not carried.
    pub fn free_points(&self) -> impl Iterator<Item = usize> {
        (self.count()..)
            .zip(&self.points)
            .filter_map(|(body, point)| point.carriers.is_empty().then_some(body))
    }

    fn all_terms(&self) -> impl Iterator<Item = &Pull> {
        self.costs.iter().flat_map(FormationCost::all_terms)
    }

    /// The drones whose setpoints move the pull's residual, with their shares.
    fn movers(&self, pull: &Pull) -> Vec<(usize, f64)> {
        drone_shares(&pull.shares(self.count()), self.count(), |point| {
            self.points[point].carriers.clone()
        })
    }

    /// Those at the start, with everybody present.
    fn pulls(&self, graph: &Graph, plan: &FlightPlan, drone: usize) -> Vec<Pull> {
        let scene = Scene::new(
            &[],
            plan.final_reference(),
            Vector::zeros(),
            self.count(),
            &[],
        );
        let mut pulls = Vec::new();
        self.costs[drone].for_each_pull(drone, graph.neighbors(drone), &scene, |pull| {
            pulls.extend(Some(pull).filter(|pull| pull.weight != [0.0; 3]))
        });
        pulls
    }

    /// How the optimum moves with each point that matters, at the start. `optimum` is `[u, y]`, and is needed only with Huber terms.
    pub fn sensitivities(&self, graph: &Graph, optimum: Option<[&[f64]; 2]>) -> Vec<Sensitivity> {
        let (drones, plan) = (self.count(), self.first_places());
        let mut found: Vec<_> = self
            .free_points()
            .map(|body| Sensitivity {
                body,
                shares: vec![[0.0; 3]; drones],
            })
            .collect();
        let scene = optimum.map(|[input, output]| (input, self.scene(&plan, output, &[])));
        for axis in 0..3 {
            let mut curvature = DMatrix::zeros(drones, drones);
            let mut by_body = DMatrix::zeros(drones, drones + self.points.len());
            for (own, pull) in (0..drones).flat_map(|own| {
                self.pulls(graph, &plan, own)
                    .into_iter()
                    .map(move |pull| (own, pull))
            }) {
                let residual = scene.as_ref().map_or(0.0, |(input, scene)| {
                    scene.residual(&pull, point_of(input, own))[axis]
                });
                if pull
                    .huber
                    .is_some_and(|threshold| residual.abs() > threshold)
                {
                    continue;
                }
                let (mut movers, bodies) = (self.movers(&pull), pull.shares(drones));
                movers.extend((pull.of == End::Setpoint).then_some((own, 1.0)));
                for &(drone, share) in &movers {
                    movers.iter().for_each(|&(other, of_other)| {
                        curvature[(drone, other)] += pull.weight[axis] * share * of_other
                    });
                    bodies.iter().for_each(|&(body, of_body)| {
                        by_body[(drone, body)] -= pull.weight[axis] * share * of_body
                    });
                }
            }
            let curvature = SymmetricEigen::new(&curvature);
            for Sensitivity { body, shares } in &mut found {
                shares
                    .iter_mut()
                    .zip(&curvature.solve(&by_body.column(*body).into()))
                    .for_each(|(share, &solved)| share[axis] = solved);
            }
        }
        found.retain(|found| {
            found
                .shares
                .as_flattened()
                .iter()
                .any(|share| share.abs() > 1e-9)
        });
        found
    }

    /// With so much more curvature on every drone's own position, and so much more effort; with `None`, no effort at all.
    pub fn stiffened(&self, stiffness: f64, effort: Option<f64>) -> Self {
        let mut fleet = self.clone();
        for (drone, cost) in fleet.costs.iter_mut().enumerate() {
            cost.effort = effort.map_or(0.0, |more| cost.effort + more);
            cost.anchor += stiffness / 2.0;
            if cost.has_no_place {
                cost.add_to_all_terms(Pull::plain(
                    End::Body(drone),
                    None,
                    Vector::zeros(),
                    stiffness,
                ));
            }
            cost.terms.iter_mut().for_each(|(_, terms)| {
                terms.retain(|pull| effort.is_some() || pull.of != End::Setpoint)
            });
        }
        fleet
    }

    /// The first plan, without the way there.
    pub fn first_places(&self) -> FlightPlan {
        FlightPlan {
            formation: self.has_formation().then(|| self.formation.clone()),
            headings: self.headings.clone(),
            ..FlightPlan::new(self.places.clone(), self.keep_out.clone(), None)
        }
    }

    /// One drone's cost as plain terms, over all of u and all of y.
    pub fn terms(&self, graph: &Graph, plan: &FlightPlan, agent: usize) -> Vec<Term> {
        let (drones, pulls) = (self.count(), self.pulls(graph, plan, agent));
        pulls
            .iter()
            .map(|pull| {
                pull.term(
                    agent,
                    &pull.shares(drones),
                    [drones, drones + self.points.len()],
                    3,
                )
            })
            .collect()
    }

    /// Each drone's Φ at `[u, y]` while only the `live` ones take part, in time linear in their number.
    pub fn costs(
        &self,
        graph: &Graph,
        plan: &FlightPlan,
        [input, output]: [&[f64]; 2],
        live: &[bool],
    ) -> Vec<f64> {
        let mut costs = vec![0.0; self.count()];
        let absent: Vec<u32> = (0..)
            .zip(live)
            .filter_map(|(drone, is_live)| (!is_live).then_some(drone))
            .collect();
        let scene = self.scene(plan, output, &absent);
        for (drone, (cost, total)) in self.costs.iter().zip(&mut costs).enumerate() {
            let neighbors = graph.neighbors(drone);
            cost.for_each_pull(drone, neighbors, &scene, |pull| {
                *total += pull.loss(scene.residual(&pull, point_of(input, drone)))
            });
        }
        costs
    }

    /// ∇ᵤ and ∇ᵧ of the sum of all costs, in linear time too.
    pub fn gradients(
        &self,
        graph: &Graph,
        plan: &FlightPlan,
        [input, output]: [&[f64]; 2],
    ) -> [Vec<f64>; 2] {
        let mut by_input = vec![0.0; input.len()];
        let mut by_output = vec![0.0; output.len()];
        let mut by_mean = Vector::zeros();
        let scene = self.scene(plan, output, &[]);
        for (drone, cost) in self.costs.iter().enumerate() {
            cost.for_each_pull(drone, graph.neighbors(drone), &scene, |pull| {
                scene.differentiate(&pull, point_of(input, drone), |end, slope| match end {
                    End::Body(body) => add_at(&mut by_output, body, slope),
                    End::Setpoint => add_at(&mut by_input, drone, slope),
                    End::Mean => by_mean += slope,
                });
            });
        }
        (0..self.count())
            .for_each(|drone| add_at(&mut by_output, drone, by_mean / self.count() as f64));
        [by_input, by_output]
    }

    /// Whether some drone spreads over an area, which makes the cost other than convex.
    pub fn covers_an_area(&self) -> bool {
        self.all_terms().any(|pull| pull.area.is_some())
    }

    pub fn covered_areas(&self) -> Vec<Vec<[f64; 2]>> {
        let mut areas: Vec<_> = self
            .all_terms()
            .filter_map(|pull| Some(pull.area.as_ref()?.corners.clone()))
            .collect();
        areas.dedup();
        areas
    }

    /// The same fleet with plain pulls, to where the centroids are at `output`.
    pub fn settled_at(&self, output: &[f64]) -> Self {
        let (plan, mut fleet) = (self.first_places(), self.clone());
        let scene = Scene::new(
            output,
            plan.final_reference(),
            Vector::zeros(),
            self.count(),
            &[],
        );
        for (drone, cost) in fleet.costs.iter_mut().enumerate() {
            cost.terms
                .iter_mut()
                .flat_map(|(_, terms)| terms)
                .for_each(|pull| *pull = scene.settled(pull, drone));
        }
        fleet
    }

    /// Whether it ever turns a drone.
    pub fn has_headings(&self) -> bool {
        !self.headings.is_empty()
            || self
                .schedule
                .iter()
                .any(|(_, order)| !order.headings.is_empty())
    }

    /// Whether the curvature is the same everywhere.
    pub fn is_quadratic(&self) -> bool {
        self.all_terms().all(|pull| pull.huber.is_none())
    }

    /// Positions near the optimal ones, if the sum of the costs is known to be a strictly convex quadratic.
    pub fn ideal_output(&self, plan: &FlightPlan) -> Option<Vec<f64>> {
        (self.has_formation() && self.is_quadratic()).then(|| plan.places.all().into_flattened())
    }

    /// A smaller problem, with plain terms, whose loop has the same eigenvalues.
    /// It is without the points, which no setpoint moves but through a load's carriers, and on one axis where the three are alike.
    pub fn miniature(&self, problem: &Draft) -> Option<Draft> {
        if problem.has_custom_cost() {
            return None;
        }
        let plan = self.first_places();
        let axes = if self.all_terms().all(Pull::is_same_on_all_axes) {
            1
        } else {
            3
        };
        let agents = problem.agents.iter().enumerate().map(|(drone, agent)| {
            let term = |pull: &Pull| pull.term(drone, &self.movers(pull), [self.count(); 2], axes);
            AgentModel::new(
                agent.name.clone(),
                CostModel::Terms(
                    self.pulls(&problem.graph, &plan, drone)
                        .iter()
                        .map(term)
                        .collect(),
                ),
            )
        });
        let blocks = Blocks::new(vec![axes; self.count()]);
        Some(Draft::new(
            problem.origin.clone(),
            self.period,
            self.plant(axes).ok()?,
            problem.graph.clone(),
            agents.collect(),
            blocks,
        ))
    }

    /// With the largest effort for all, which errs on the safe side.
    pub fn like_agents(&self, problem: &Draft) -> Option<LikeAgents> {
        let largest =
            |weight: fn(&FormationCost) -> f64| self.costs.iter().map(weight).fold(0.0, f64::max);
        Some(LikeAgents {
            plant: self.single().plant(1).ok().filter(|_| {
                self.coupling == 0.0
                    && self
                        .vehicles
                        .iter()
                        .all(|vehicle| *vehicle == self.vehicles[0])
                    && self.has_formation()
                    && self.all_terms().next().is_none()
                    && !problem.has_custom_cost()
            })?,
            on_input: largest(|cost| cost.effort),
            on_own: largest(FormationCost::own_weight),
            on_link: LINK_WEIGHT,
            on_mean: MEAN_WEIGHT,
        })
    }

    /// Why some drone's gradient touches a block that is neither its own nor a neighbor's.
    pub fn reach_beyond_neighbors(&self, problem: &Draft) -> Option<String> {
        if self.coupling > 0.0 {
            return Some(
                "the drones push on each other, so every setpoint moves every drone".into(),
            );
        }
        self.costs.iter().enumerate().find_map(|(own, cost)| {
            let mut moved = cost.all_terms().flat_map(|pull| self.movers(pull));
            let (other, _) = moved
                .find(|&(other, _)| other != own && !problem.graph.are_neighbors(own, other))?;
            Some(format!(
                "the cost of {} pulls on {}, which is not its neighbor",
                problem.agents[own].name, problem.agents[other].name
            ))
        })
    }

    /// The times at which the scenario changes a cost.
    pub fn cost_changes(&self) -> Vec<f64> {
        let mut times: Vec<f64> = self
            .costs
            .iter()
            .flat_map(|cost| &cost.terms)
            .map(|(from, _)| *from)
            .filter(|&from| from > 0.0)
            .collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }

    /// The same fleet with the costs of that time for good.
    pub fn at(&self, time: f64) -> Arc<Self> {
        let mut fleet = self.clone();
        for cost in fleet.costs.iter_mut().filter(|cost| !cost.terms.is_empty()) {
            cost.terms = vec![(0.0, cost.terms_at(time).to_vec())];
        }
        Arc::new(fleet)
    }

    /// The time of the scenario's last order.
    pub fn last_order(&self) -> Option<f64> {
        self.schedule.last().map(|(at, _)| *at)
    }

    pub fn without_orders(&self) -> Arc<Self> {
        Arc::new(Self {
            schedule: Vec::new(),
            ..self.clone()
        })
    }

    /// Without whatever moves or stops the loop regardless of the step size:
    /// a jam is no instability, and a course would hide how the feedback settles.
    pub fn for_tuning(&self) -> Arc<Self> {
        let safety = self.safety.clone().map(|safety| Safety {
            separation: 0.0,
            ..safety
        });
        Arc::new(Self {
            safety,
            keep_out: Vec::new(),
            schedule: Vec::new(),
            flies_a_course: false,
            ..self.settled_at(&[])
        })
    }
}

/// Agents with equal, independent plants of one input and one output, whose costs sum to
/// `Σᵢ (on_input·uᵢ² + on_own·yᵢ² + on_link·Σⱼ (yᵢ − yⱼ)² + on_mean·mean(y)²) / 2` over the neighbors j.
pub struct LikeAgents {
    pub plant: LinearModel,
    pub on_input: f64,
    pub on_own: f64,
    pub on_link: f64,
    pub on_mean: f64,
}
