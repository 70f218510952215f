//! Reports an error in the name of a node whose diagnostics have stopped, since a dead node cannot.

use std::time::{Duration, Instant};

use r2r::diagnostic_msgs::msg::DiagnosticArray;

use crate::Result;
use crate::ros::node::{Inbox, Level, RosNode, SILENT, Status};
use crate::ros::{listed, topics};

/// Nodes report once a second.
const SILENCE: Duration = Duration::from_secs(4);
/// Discovery takes its time.
const FIRST_SILENCE: Duration = Duration::from_secs(15);

struct Member {
    name: String,
    heard_at: Option<Instant>,
    /// The plant may be the user's own node, which need not report.
    expected: bool,
}

pub struct RollCall {
    began: Instant,
    members: Vec<Member>,
    reports: Inbox<DiagnosticArray>,
}

impl RollCall {
    pub fn new(node: &mut RosNode, agents: &[String]) -> Result<Self> {
        let member = |name: &str, expected| Member {
            name: node.resolve(name),
            heard_at: None,
            expected,
        };
        let members = agents
            .iter()
            .map(|name| member(name, true))
            .chain(["plant", "bridge"].map(|name| member(name, false)))
            .collect();
        let reports = node.subscribe(topics::DIAGNOSTICS, topics::all_diagnostics())?;
        Ok(Self {
            began: Instant::now(),
            members,
            reports,
        })
    }

    pub fn listen(&mut self) {
        for status in self
            .reports
            .by_ref()
            .flat_map(|report| report.status)
            .filter(|status| status.message != SILENT)
        {
            if let Some(member) = self
                .members
                .iter_mut()
                .find(|member| member.name == status.name)
            {
                member.heard_at = Some(Instant::now());
            }
        }
    }

    pub fn report(&self, node: &mut RosNode, own: &mut Status) {
        let is_silent = |member: &&Member| match member.heard_at {
            Some(heard_at) => heard_at.elapsed() > SILENCE,
            None => member.expected && self.began.elapsed() > FIRST_SILENCE,
        };
        let silent: Vec<_> = self.members.iter().filter(is_silent).collect();
        node.report_for(silent.iter().map(|member| {
            let mut status = Status::new(Level::Error, SILENT);
            status.add_age(
                "its last report",
                member
                    .heard_at
                    .map(|heard_at| heard_at.elapsed().as_secs_f64()),
            );
            (member.name.clone(), status)
        }));
        if !silent.is_empty() {
            own.raise(
                Level::Warn,
                format!(
                    "silent: {}",
                    listed(&silent.iter().map(|member| &member.name).collect::<Vec<_>>())
                ),
            );
        }
    }
}
