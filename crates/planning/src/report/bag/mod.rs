//! Replays a ROS 2 bag of a swarm's topics, or the drones' own logs, into the observers of a run. It needs no ROS.

mod logs;
mod messages;
mod replay;
mod storage;
mod summary;
mod survey;
mod upgrade;

use std::path::PathBuf;

use fdgd_core::{Error, Result};

use self::summary::BagSummary;
use super::{OutputArgs, Recorder, Subject};

/// `paths` is one bag, or any number of flight logs and their folders. `namespace` picks the swarm, in a bag that holds several.
pub fn report(
    paths: &[PathBuf],
    namespace: Option<&str>,
    files: &OutputArgs,
) -> Result<BagSummary> {
    let origin = paths
        .iter()
        .map(|path| path.display().to_string())
        .collect::<Vec<_>>()
        .join(", ");
    let replay = |survey: survey::Survey| -> Result<_> {
        let subject = Subject {
            origin: origin.clone(),
            names: survey.names.clone(),
            drones: survey.are_drones,
            has_headings: survey
                .first_mission
                .as_ref()
                .is_some_and(|mission| !mission.plan.headings.is_empty()),
            zero: survey
                .first_mission
                .as_ref()
                .and_then(|mission| mission.origin),
            safety: survey
                .first_mission
                .as_ref()
                .and_then(|mission| mission.limits.clone()),
            points: (0..survey.points)
                .map(|point| format!("point {point}"))
                .collect(),
            ..Subject::default()
        };
        Ok(replay::Replay::new(
            survey,
            Recorder::create(files, subject)?,
        ))
    };
    if let Some(logs) = logs::Logs::open(paths)? {
        return logs.play(replay(logs.survey())?);
    }
    let [path] = paths else {
        return Err(Error::input("give one bag, or the drones' flight logs").at(origin));
    };
    let storage = storage::BagFiles::open(path)?;
    let mut replay = replay(survey::Survey::of(&storage, &origin, namespace)?)?;
    let complete = storage.read(|message| replay.take(&message))?;
    replay.finish(complete)
}
