//! Reports an error in the name of a node whose diagnostics have stopped, since a dead node cannot. It also notices a node that runs twice.

use std::time::{Duration, Instant};

use fdgd_core::protocol::RAREST_REPEAT;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};

use crate::Result;
use crate::ros::node::{INCARNATION, Inbox, Level, RosNode, SILENT, Status, planned_name};
use crate::ros::topics;

/// Nodes report once a second.
const SILENCE: Duration = Duration::from_secs(4);
/// Discovery takes its time.
const FIRST_SILENCE: Duration = Duration::from_secs(15);

struct Member {
    name: String,
    heard_at: Option<Instant>,
    /// The plant may be the user's own node, which need not report.
    expected: bool,
    /// The last two that reported under this name, the newer first.
    incarnations: [String; 2],
    /// When the older one last spoke again. A restarted node's last life never does.
    duplicated_at: Option<Instant>,
}

impl Member {
    fn hear(&mut self, status: &DiagnosticStatus) {
        self.heard_at = Some(Instant::now());
        let told = status.values.iter().find(|pair| pair.key == INCARNATION);
        if let Some(KeyValue { value, .. }) = told.filter(|told| told.value != self.incarnations[0])
        {
            if *value == self.incarnations[1] {
                self.duplicated_at = self.heard_at;
            }
            self.incarnations = [value.clone(), std::mem::take(&mut self.incarnations[0])];
        }
    }
}

pub struct RollCall {
    /// Added to both silences.
    patience: Duration,
    began: Instant,
    members: Vec<Member>,
    reports: Inbox<DiagnosticArray>,
}

impl RollCall {
    pub fn new(node: &mut RosNode, agents: &[String], is_on_board: bool) -> Result<Self> {
        let member = |name: &str, expected| Member {
            name: node.resolve(name),
            heard_at: None,
            expected,
            incarnations: Default::default(),
            duplicated_at: None,
        };
        let members = agents
            .iter()
            .map(|name| member(name, true))
            .chain(
                agents
                    .iter()
                    .filter(|_| is_on_board)
                    .map(|name| member(&topics::bridge_of(name), false)),
            )
            .chain(["plant", "bridge", "mission"].map(|name| member(name, false)))
            .collect();
        let reports = node.subscribe(topics::DIAGNOSTICS, topics::all_diagnostics())?;
        Ok(Self {
            began: Instant::now(),
            patience: if is_on_board {
                Duration::from_secs_f64(3.0 * RAREST_REPEAT)
            } else {
                Duration::ZERO
            },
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
                .find(|member| member.name == planned_name(&status))
            {
                member.hear(&status);
            }
        }
    }

    pub fn report(&self, node: &mut RosNode, own: &mut Status) {
        let is_silent = |member: &&Member| match member.heard_at {
            Some(heard_at) => heard_at.elapsed() > SILENCE + self.patience,
            None => member.expected && self.began.elapsed() > FIRST_SILENCE + self.patience,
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
        let is_duplicated = |member: &&Member| {
            member
                .duplicated_at
                .is_some_and(|at| at.elapsed() < SILENCE)
        };
        let duplicated = self.members.iter().filter(is_duplicated);
        own.raise_for(
            Level::Warn,
            "running twice: {}",
            duplicated.map(|member| &member.name),
        );
        own.raise_for(
            Level::Warn,
            "silent: {}",
            silent.iter().map(|member| &member.name),
        );
    }
}
