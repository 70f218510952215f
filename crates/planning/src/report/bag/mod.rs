//! Replays a ROS 2 bag of a swarm's topics into the observers of a run. It needs no ROS.

mod messages;
mod replay;
mod storage;
mod summary;
mod survey;
mod upgrade;

use std::path::Path;

use fdgd_core::Result;

use self::summary::BagSummary;
use super::{OutputArgs, Recorder, Subject};

/// `namespace` picks the swarm, in a bag that holds several.
pub fn report(path: &Path, namespace: Option<&str>, files: &OutputArgs) -> Result<BagSummary> {
    let origin = path.display().to_string();
    let storage = storage::BagFiles::open(path)?;
    let survey = survey::Survey::of(&storage, &origin, namespace)?;
    let recorder = Recorder::create(
        files,
        Subject {
            origin,
            names: survey.names.clone(),
            drones: survey.are_drones,
            points: (0..survey.points)
                .map(|point| format!("point {point}"))
                .collect(),
            ..Subject::default()
        },
    )?;
    let mut replay = replay::Replay::new(survey, recorder);
    let complete = storage.read(|message| replay.take(&message))?;
    replay.finish(complete)
}
