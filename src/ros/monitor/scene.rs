//! The picture of any swarm: its agents, their links, and what the operator must know.

use fdgd_core::drone::{Vector, point_of};
use fdgd_core::protocol::{Mission, Output};
use fdgd_core::views::{Extent, MonitorView};
use r2r::visualization_msgs::msg::Marker;

use super::marker::{
    BLUE, CYAN, Color, GREEN, GREY, ORANGE, RED, WHITE, YELLOW, label, lines, nothing, numbered,
    spheres,
};
use super::reports::{Health, Reports};
use super::trails::Trails;
use crate::ros::listed;

/// rviz builds a mesh for each text, and more could not be read anyway.
const MOST_NAMES: usize = 200;
/// Of one vector, in a text.
const MOST_VALUES: usize = 6;
const LINE_LENGTH: usize = 60;

/// In metres.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// From one side of an agent to the other.
    pub agent: f64,
    pub text: f64,
    pub line: f64,
}

impl Sizes {
    /// Large enough to see from where the camera starts, and small enough that neighbors do not touch.
    pub fn on(extent: &Extent) -> Self {
        let Extent {
            radius, spacing, ..
        } = *extent;
        Self {
            agent: (0.13 * radius).min(0.55 * spacing),
            text: (0.05 * radius).min(0.2 * spacing),
            line: (0.004 * radius).min(0.02 * spacing),
        }
    }
}

pub struct Scene<'a> {
    pub view: &'a MonitorView,
    pub extent: Extent,
    pub sizes: Sizes,
    pub mission: &'a Mission,
    pub output: Option<&'a Output>,
    pub is_stale: bool,
    pub disturbance: Option<&'a [f64]>,
    pub reports: &'a Reports,
    pub trails: &'a Trails,
    pub now: f64,
}

impl Scene<'_> {
    pub fn markers(&self) -> Vec<Marker> {
        let positions = self.positions();
        let plan = self.view.fleet.as_ref().map(|_| &*self.mission.plan);
        let bodies = (0..positions.len())
            .filter_map(|agent| Some((positions[agent]?, self.color_of(agent))));
        let diameter = self.sizes.agent * plan.map_or(1.0, |_| 0.3);
        let mut markers = vec![
            spheres("agents", diameter, bodies),
            self.links(&positions),
            self.status(),
        ];
        if positions.len() <= MOST_NAMES {
            let names = self.view.names.iter().zip(&positions);
            markers.extend(numbered(
                names.map(|(name, &at)| self.name_tag("names", at, name, WHITE)),
            ));
        }
        match plan {
            Some(plan) => markers.extend(self.flight(plan, &positions)),
            None => markers.extend(self.values(&positions)),
        }
        markers
    }

    /// Agents that are not drones stand in a circle. `None` for a drone that has never been measured.
    fn positions(&self) -> Vec<Option<Vector>> {
        let agents = self.view.names.len();
        if self.view.drones() == 0 {
            return Extent::circle(agents)
                .into_iter()
                .map(|at| Some(at.into()))
                .collect();
        }
        (0..agents).map(|drone| self.position_of(drone)).collect()
    }

    /// Of a drone or a point, by its place in the output.
    pub(super) fn position_of(&self, body: usize) -> Option<Vector> {
        let output = self.output?;
        let standing = output.agents[body];
        (standing.valid || standing.age.is_finite()).then(|| point_of(&output.values, body))
    }

    pub(super) fn color_of(&self, agent: usize) -> Color {
        match self.output.map(|output| output.agents[agent]) {
            Some(_) if self.is_stale => GREY,
            Some(_) if self.reports.is_blocked(agent, self.now) => RED,
            Some(standing) if standing.valid && standing.parked => ORANGE,
            Some(standing) if standing.is_active() => BLUE,
            Some(standing) if standing.valid => YELLOW,
            _ => GREY,
        }
    }

    pub(super) fn name_tag(
        &self,
        layer: &str,
        at: Option<Vector>,
        text: &str,
        color: Color,
    ) -> Marker {
        let Sizes {
            agent,
            text: height,
            ..
        } = self.sizes;
        let above = (0.55 * agent + 0.6 * height) * Vector::z();
        at.map_or_else(
            || nothing(layer),
            |at| label(layer, height, at + above, text, color),
        )
    }

    fn links(&self, positions: &[Option<Vector>]) -> Marker {
        let segment = |(&[a, b], health): (&[usize; 2], Health)| {
            let color = match health {
                Health::Good => GREEN,
                Health::Slow => YELLOW,
                Health::Unheard => GREY,
                Health::Lost => RED,
            };
            Some(([positions[a]?, positions[b]?], color))
        };
        let links = self
            .view
            .links
            .iter()
            .zip(self.reports.health(self.view, self.now));
        lines("links", self.sizes.line, links.filter_map(segment))
    }

    /// A notice under the extent, while something is out of the ordinary.
    fn status(&self) -> Marker {
        let named = |label: &str, applies: &dyn Fn(usize) -> bool| {
            let names: Vec<_> = (0..self.view.names.len())
                .filter(|&agent| applies(agent))
                .map(|agent| &self.view.names[agent])
                .collect();
            (!names.is_empty()).then(|| format!("{label}: {}", listed(&names)))
        };
        let is_on_board = self.view.is_on_board();
        let beacon_of = |drone: usize| {
            self.output
                .filter(|_| is_on_board && !self.is_stale)
                .map(|output| output.agents[drone])
        };
        let notices = [
            self.is_stale.then(|| "WAITING for the plant".to_owned()),
            self.mission.hold.then(|| "ON HOLD".to_owned()),
            named("BLOCKED", &|agent| self.reports.is_blocked(agent, self.now)),
            named("PARKED", &|drone| {
                beacon_of(drone).is_some_and(|status| status.valid && status.parked)
            }),
            named("UNHEARD", &|drone| {
                beacon_of(drone).is_some_and(|status| !status.valid)
            }),
            self.reports
                .refusal(self.now)
                .map(|refusal| format!("REFUSED: {}", refusal.cause)),
        ];
        let notices: Vec<_> = notices
            .iter()
            .flatten()
            .map(|notice| wrapped(notice))
            .collect();
        if notices.is_empty() {
            return nothing("status");
        }
        let Extent { centre, radius, .. } = self.extent;
        let at = Vector::from(centre) - 0.95 * radius * Vector::z();
        label("status", 0.065 * radius, at, &notices.join("\n"), YELLOW)
    }

    /// Each agent's input under it, and the plant's output over them all.
    fn values(&self, positions: &[Option<Vector>]) -> Vec<Marker> {
        let Some(output) = self.output else {
            return vec![nothing("values")];
        };
        let Sizes { agent, text, .. } = self.sizes;
        let input = |(index, at): (usize, &Option<Vector>)| {
            let below = at.unwrap_or_default() - (0.55 * agent + 0.8 * text) * Vector::z();
            let block = &output.applied[self.view.blocks.of(index)];
            label(
                "values",
                text,
                below,
                &format!("u = {}", written(block)),
                CYAN,
            )
        };
        let Extent { centre, radius, .. } = self.extent;
        let above = Vector::from(centre) + 0.4 * radius * Vector::z();
        let measured = label(
            "values",
            0.05 * radius,
            above,
            &format!("y = {}", written(&output.values)),
            CYAN,
        );
        let inputs = positions
            .iter()
            .enumerate()
            .filter(|_| positions.len() <= MOST_NAMES)
            .map(input);
        numbered([measured].into_iter().chain(inputs)).collect()
    }
}

fn written(values: &[f64]) -> String {
    let number = |value: &f64| match value.abs() {
        0.0 | 1e-2..1e4 => format!("{value:.3}"),
        _ => format!("{value:.2e}"),
    };
    let first: Vec<_> = values.iter().take(MOST_VALUES).map(number).collect();
    first.join(", ")
        + if values.len() > MOST_VALUES {
            ", ..."
        } else {
            ""
        }
}

/// In short lines, and in the letters that rviz's font has.
fn wrapped(notice: &str) -> String {
    let (mut text, mut line_start) = (String::new(), 0);
    for word in notice.split_whitespace() {
        if text.len() - line_start + word.len() > LINE_LENGTH {
            text.push('\n');
            line_start = text.len();
        } else if !text.is_empty() {
            text.push(' ');
        }
        text.extend(
            word.chars()
                .filter(|&letter| letter.is_ascii_graphic() && letter != '`'),
        );
    }
    text
}
