//! What only the nodes know, from their diagnostics: the health of each link, who is blocked, and what was refused.

use std::collections::HashMap;

use fdgd_core::math::vector::all_finite;
use fdgd_core::views::MonitorView;
use r2r::diagnostic_msgs::msg::DiagnosticArray;

use crate::Result;
use crate::ros::node::{
    BLOCKED, Inbox, REFUSAL, REFUSED_AT, RosNode, SILENT, ages_in, planned_name, value_in,
};
use crate::ros::topics;

/// Nodes report once a second.
const SILENCE: f64 = 3.0;
/// The share of the neighbor timeout from which a link is slow.
const SLOW: f64 = 0.25;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    Good,
    Slow,
    /// An end has never heard the other.
    Unheard,
    Lost,
}

struct Report {
    heard_at: f64,
    /// By the neighbor's name.
    ages: HashMap<String, f64>,
    is_blocked: bool,
}

/// An order that the mission node has just refused.
pub struct RefusedOrder {
    pub cause: String,
    /// Where on the ground, if it was a goal pose.
    pub goal: Option<[f64; 2]>,
    heard_at: f64,
}

pub struct Reports {
    /// Seconds after which a report no longer counts.
    silence: f64,
    /// By the node's full name.
    agents: HashMap<String, usize>,
    reports: Vec<Option<Report>>,
    mission_node: String,
    refusal: Option<RefusedOrder>,
    diagnostics: Inbox<DiagnosticArray>,
}

impl Reports {
    pub fn new(node: &mut RosNode, view: &MonitorView) -> Result<Self> {
        let nodes = view.names.iter().map(|name| node.resolve(name));
        Ok(Self {
            agents: nodes.zip(0..).collect(),
            reports: view.names.iter().map(|_| None).collect(),
            mission_node: node.resolve("mission"),
            refusal: None,
            silence: if view.is_on_board() {
                3.0 * fdgd_core::protocol::RAREST_REPEAT
            } else {
                SILENCE
            },
            diagnostics: node.subscribe(topics::DIAGNOSTICS, topics::all_diagnostics())?,
        })
    }

    pub fn listen(&mut self, now: f64) {
        for status in self.diagnostics.by_ref().flat_map(|array| array.status) {
            if planned_name(&status) == self.mission_node {
                let goal = value_in(&status, REFUSED_AT).and_then(|text| {
                    let (x, y) = text.split_once(' ')?;
                    Some([x.parse().ok()?, y.parse().ok()?]).filter(|goal| all_finite(goal))
                });
                self.refusal = value_in(&status, REFUSAL).map(|cause| RefusedOrder {
                    cause: cause.into(),
                    goal,
                    heard_at: now,
                });
            } else if let Some(&agent) = self.agents.get(planned_name(&status))
                && status.message != SILENT
            {
                let ages = ages_in(&status).map(|(of, age)| (of.to_owned(), age));
                self.reports[agent] = Some(Report {
                    heard_at: now,
                    ages: ages.collect(),
                    is_blocked: status
                        .message
                        .split("; ")
                        .any(|complaint| complaint == BLOCKED),
                });
            }
        }
    }

    pub fn is_blocked(&self, agent: usize, now: f64) -> bool {
        self.reports[agent]
            .as_ref()
            .is_some_and(|report| report.is_blocked && now - report.heard_at <= self.silence)
    }

    pub fn refusal(&self, now: f64) -> Option<&RefusedOrder> {
        self.refusal
            .as_ref()
            .filter(|refusal| now - refusal.heard_at <= SILENCE)
    }

    /// In the order of the view's links. Each is as bad as its worse direction.
    pub fn health(&self, view: &MonitorView, now: f64) -> Vec<Health> {
        let hearing = |agent: usize, neighbor: usize| {
            let Some(report) = &self.reports[agent] else {
                return Health::Unheard;
            };
            match report.ages.get(&view.names[neighbor]) {
                _ if now - report.heard_at > self.silence => Health::Lost,
                None => Health::Unheard,
                Some(&age) if age > view.neighbor_timeout => Health::Lost,
                Some(&age) if age > SLOW * view.neighbor_timeout => Health::Slow,
                Some(_) => Health::Good,
            }
        };
        let worse = |&[a, b]: &[usize; 2]| hearing(a, b).max(hearing(b, a));
        view.links.iter().map(worse).collect()
    }
}
