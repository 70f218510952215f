//! Merges the drones' own flight logs into the outputs of one flight.
//!
//! Their clocks need not agree. Each beacon names the others' beacons that its sender had heard, and that sets them side by side.

use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fdgd_core::error::listed;
use fdgd_core::protocol::{AgentStatus, Beacon, Mission};
use fdgd_core::{Error, Result};

use super::BagSummary;
use super::messages::{Header, Output};
use super::replay::Replay;
use super::survey::Survey;
use crate::system::{LOG_ENDING, LogEntry, LogHeader, claims, log_files};

/// Seconds by which two drones may disagree on the offset between their clocks, since beacons take time.
const MOST_DISAGREEMENT: f64 = 1.0;
/// A drone's position is not made up across a longer gap in its log, in seconds.
const LONGEST_GAP: f64 = 1.0;
/// A longer time in which no drone logged anything is left out.
const LONGEST_PAUSE: f64 = 60.0;

/// The log of one bridge from its start to its end. Its times count from that start.
struct Life {
    header: LogHeader,
    beacons: Vec<(f64, Beacon)>,
    missions: Vec<(f64, Arc<Mission>)>,
    /// Its start on the common clock, once that is known.
    start: Option<f64>,
}

impl Life {
    fn flight(&self) -> u64 {
        self.missions
            .last()
            .map_or(0, |(_, mission)| mission.flight)
    }

    fn wall_clock(&self) -> f64 {
        self.header.incarnation as f64 / 1e6
    }

    /// By how much later than this life `other` began, as this one heard it.
    fn hears(&self, other: &Self) -> Option<f64> {
        let sent: HashMap<_, _> = other
            .beacons
            .iter()
            .map(|(time, beacon)| (beacon.sightings[0].sequence, time))
            .collect();
        let offset = |(time, beacon): &(f64, Beacon)| {
            let (_, sequence, held) = beacon
                .acknowledgements()
                .find(|heard| heard.0 == other.header.drone)?;
            Some(time - held - **sent.get(&sequence)?)
        };
        let mut offsets: Vec<f64> = self.beacons.iter().filter_map(offset).collect();
        offsets.sort_by(f64::total_cmp);
        offsets.get(offsets.len() / 2).copied()
    }

    /// The beacons' delay cancels between the two directions.
    fn offset_of(&self, other: &Self) -> Option<f64> {
        let (there, back) = (self.hears(other)?, other.hears(self)?);
        ((there + back).abs() < MOST_DISAGREEMENT).then_some((there - back) / 2.0)
    }

    /// Its position, its setpoint and its status at a time on the common clock.
    fn at(&self, time: f64) -> Option<([f64; 3], [f64; 3], AgentStatus)> {
        let time = time - self.start?;
        let next = self.beacons.partition_point(|(sent, _)| *sent <= time);
        let [(from, before), (to, after)] = [
            self.beacons.get(next.checked_sub(1)?)?,
            self.beacons.get(next)?,
        ];
        let [(track, status), (later, _)] =
            [before, after].map(|beacon| beacon.sightings[0].unpack());
        let share = (time - from) / (to - from);
        (to - from <= LONGEST_GAP).then(|| {
            (
                track.position.lerp(&later.position, share).into(),
                track.setpoint.lerp(&later.setpoint, share).into(),
                status,
            )
        })
    }
}

pub struct Logs {
    /// Of the newest flight. There is at least one, and each has a beacon.
    lives: Vec<Life>,
    skipped: u64,
    lacks: Vec<String>,
}

/// Looks into a log folder, a drone's folder, and a folder of those.
fn find(path: &Path, depth: u8, found: &mut Vec<PathBuf>) {
    if path.is_file() {
        found.extend(
            path.extension()
                .filter(|&ending| ending == LOG_ENDING)
                .map(|_| path.to_owned()),
        );
    }
    found.extend(log_files(path).into_iter().flatten().map(|(_, file)| file));
    for entry in path
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| depth > 0 && entry.path().is_dir())
    {
        find(&entry.path(), depth - 1, found);
    }
}

/// Gives the number of lines that it could not read, as the last after a cut in the power.
fn read(path: &Path, lives: &mut BTreeMap<(u64, usize, u64), Life>) -> Result<u64> {
    let refuse = |cause: String| Error::input(cause).at(path.display());
    let lines = BufReader::new(
        claims::open(path).map_err(|cause| refuse(format!("cannot be read: {cause}")))?,
    )
    .split(b'\n');
    let mut entries = lines
        .map_while(std::io::Result::ok)
        .map(|line| serde_json::from_slice::<LogEntry>(&line).ok());
    let header = match entries.next().flatten() {
        Some(LogEntry::Header(header)) if header.format != 1 => {
            return Err(refuse(format!(
                "has format {}, and this fdgd reads format 1",
                header.format
            )));
        }
        Some(LogEntry::Header(header))
            if header.drone < header.names.len() && header.interval >= 1e-3 =>
        {
            header
        }
        _ => return Ok(1),
    };
    let life = lives
        .entry((header.swarm, header.drone, header.incarnation))
        .or_insert(Life {
            header,
            beacons: Vec::new(),
            missions: Vec::new(),
            start: None,
        });
    let mut skipped = 0;
    for entry in entries {
        let last = life.beacons.last().map_or(0.0, |(time, _)| *time);
        match entry {
            Some(LogEntry::Beacon(time, beacon))
                if (last..1e7).contains(&time) && !beacon.sightings.is_empty() =>
            {
                life.beacons.push((time, beacon))
            }
            Some(LogEntry::Mission(mission)) if mission.plan.is_sound() => {
                life.missions.push((last, mission))
            }
            _ => skipped += 1,
        }
    }
    Ok(skipped)
}

impl Logs {
    /// `None` if there is no log in `paths`.
    pub fn open(paths: &[PathBuf]) -> Result<Option<Self>> {
        let (mut files, mut all) = (Vec::new(), BTreeMap::new());
        paths.iter().for_each(|path| find(path, 2, &mut files));
        files.sort();
        files.dedup();
        let skipped = files
            .iter()
            .map(|file| read(file, &mut all))
            .sum::<Result<u64>>()?;
        let mut lives: Vec<Life> = all
            .into_values()
            .filter(|life| !life.beacons.is_empty())
            .collect();
        let newest = lives
            .iter()
            .enumerate()
            .max_by_key(|(_, life)| (life.flight(), life.beacons.len()))
            .map(|(index, _)| index);
        let Some(newest) = newest else {
            return files.first().map_or(Ok(None), |file| {
                Err(Error::input("no log here holds a position").at(file.display()))
            });
        };
        lives.swap(0, newest);
        let (flight, LogHeader { swarm, names, .. }) = (lives[0].flight(), lives[0].header.clone());
        lives.retain(|life| {
            life.header.swarm == swarm
                && life.header.names == names
                && [0, flight].contains(&life.flight())
        });
        let mut logs = Self {
            lives,
            skipped,
            lacks: Vec::new(),
        };
        logs.align();
        let unlogged: Vec<_> = (0..names.len())
            .filter(|&drone| logs.lives.iter().all(|life| life.header.drone != drone))
            .map(|drone| &names[drone])
            .collect();
        logs.lacks
            .extend((!unlogged.is_empty()).then(|| format!("the logs of {}", listed(&unlogged))));
        Ok(Some(logs))
    }

    fn align(&mut self) {
        let lives = &mut self.lives;
        let (flight, mut known) = (lives[0].flight(), vec![0]);
        lives[0].start = Some(0.0);
        while let Some(anchor) = known.pop() {
            for index in 0..lives.len() {
                if let Some(offset) = lives[index]
                    .start
                    .is_none()
                    .then(|| lives[anchor].offset_of(&lives[index]))
                    .flatten()
                {
                    lives[index].start = lives[anchor].start.map(|start| start + offset);
                    known.push(index);
                }
            }
            // One that heard nobody is placed by its computer's clock, if it is known to be of this flight.
            if let Some(alone) = lives.iter().position(|life| {
                known.is_empty() && life.start.is_none() && life.flight() == flight && flight != 0
            }) {
                let sibling = lives
                    .iter()
                    .find(|life| {
                        life.start.is_some() && life.header.drone == lives[alone].header.drone
                    })
                    .unwrap_or(&lives[0]);
                lives[alone].start = sibling
                    .start
                    .map(|start| start + lives[alone].wall_clock() - sibling.wall_clock());
                self.lacks.push(format!("a beacon that ties a part of {}'s log to the others, so its computer's clock is trusted", lives[alone].header.names[lives[alone].header.drone]));
                known.push(alone);
            }
        }
        lives.retain(|life| life.start.is_some());
    }

    pub fn survey(&self) -> Survey {
        let Life {
            header, missions, ..
        } = &self.lives[0];
        let drones = header.names.len();
        Survey {
            namespace: header.namespace.clone(),
            swarm: header.swarm,
            names: header.names.clone(),
            unheard: 0,
            are_drones: true,
            period: Some(header.interval),
            points: 0,
            sizes: [3 * drones, 3 * drones, drones],
            first_mission: missions.first().map(|(_, mission)| Mission::clone(mission)),
        }
    }

    pub fn play(&self, mut replay: Replay) -> Result<BagSummary> {
        let LogHeader {
            swarm,
            interval,
            ref names,
            ..
        } = self.lives[0].header;
        let common = |life: &Life, time: f64| life.start.unwrap_or(0.0) + time;
        let mut missions: Vec<_> = self
            .lives
            .iter()
            .flat_map(|life| {
                life.missions
                    .iter()
                    .map(move |(time, mission)| (common(life, *time), mission))
            })
            .collect();
        missions.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut times: Vec<f64> = self
            .lives
            .iter()
            .flat_map(|life| {
                life.beacons
                    .iter()
                    .map(move |(time, _)| common(life, *time))
            })
            .collect();
        times.sort_by(f64::total_cmp);
        let (mut values, mut applied) = (vec![[0.0; 3]; names.len()], vec![[0.0; 3]; names.len()]);
        // Until a drone's log begins, it stands where that begins.
        for life in self.lives.iter().rev() {
            values[life.header.drone] = life.beacons[0].1.sightings[0].unpack().0.position.into();
        }
        let mut agents = vec![
            AgentStatus {
                age: f64::INFINITY,
                ..AgentStatus::default()
            };
            names.len()
        ];
        let mut round = 0;
        for stretch in times.chunk_by(|a, b| b - a < LONGEST_PAUSE) {
            for step in 0..=((stretch[stretch.len() - 1] - stretch[0]) / interval) as u64 {
                let time = stretch[0] + step as f64 * interval;
                while let Some((_, mission)) = missions.pop_if(|(from, _)| *from <= time) {
                    replay.follow(Mission::clone(mission));
                }
                agents.iter_mut().for_each(|status| status.valid = false);
                for (drone, seen) in self
                    .lives
                    .iter()
                    .filter_map(|life| Some((life.header.drone, life.at(time)?)))
                {
                    (values[drone], applied[drone], agents[drone]) = seen;
                }
                replay.record(Output {
                    header: Header::at(time - times[0], swarm, round),
                    values: values.concat(),
                    applied: applied.concat(),
                    agents: agents.clone(),
                    _tracks: Vec::new(),
                })?;
                round += 1;
            }
        }
        let mut summary = replay.finish(true)?;
        summary.skipped_messages += self.skipped;
        summary.lacks.extend(self.lacks.iter().cloned());
        Ok(summary)
    }
}
