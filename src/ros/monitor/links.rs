//! The health of each link, from what its two ends say in their diagnostics. Only they know what reaches them.

use std::collections::HashMap;

use r2r::diagnostic_msgs::msg::DiagnosticArray;

use crate::Result;
use crate::ros::node::{Inbox, RosNode, SILENT, ages_in};
use crate::ros::topics;
use crate::views::MonitorView;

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
}

pub struct Links {
    /// By the node's full name.
    agents: HashMap<String, usize>,
    reports: Vec<Option<Report>>,
    diagnostics: Inbox<DiagnosticArray>,
}

impl Links {
    pub fn new(node: &mut RosNode, view: &MonitorView) -> Result<Self> {
        let nodes = view.names.iter().map(|name| node.resolve(name));
        Ok(Self {
            agents: nodes.zip(0..).collect(),
            reports: view.names.iter().map(|_| None).collect(),
            diagnostics: node.subscribe(topics::DIAGNOSTICS, topics::all_diagnostics())?,
        })
    }

    pub fn listen(&mut self, now: f64) {
        for status in self.diagnostics.by_ref().flat_map(|array| array.status) {
            if let Some(&agent) = self.agents.get(&status.name)
                && status.message != SILENT
            {
                let ages = ages_in(&status).map(|(of, age)| (of.to_owned(), age));
                self.reports[agent] = Some(Report {
                    heard_at: now,
                    ages: ages.collect(),
                });
            }
        }
    }

    /// In the order of the view's links. Each is as bad as its worse direction.
    pub fn health(&self, view: &MonitorView, now: f64) -> Vec<Health> {
        let hearing = |agent: usize, neighbor: usize| {
            let Some(report) = &self.reports[agent] else {
                return Health::Unheard;
            };
            match report.ages.get(&view.names[neighbor]) {
                _ if now - report.heard_at > SILENCE => Health::Lost,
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
