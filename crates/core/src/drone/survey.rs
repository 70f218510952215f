//! An area to fly over, and how much of it has been seen. A drone sees a disc under it, as wide as the swath.

use serde::{Deserialize, Serialize};

use super::polygon::{self, Flat};
use super::{FARTHEST, Fence, Obstacles, Point, Vector, point_of};
use crate::math::vector::all_within;
use crate::message::Output;

/// The most swaths across an area, and the narrowest swath in metres.
const MOST_SWATHS: f64 = 300.0;
const NARROWEST: f64 = 0.1;
/// About how many cells an area is judged by.
const CELLS: f64 = 100_000.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Survey {
    pub area: Vec<[f64; 2]>,
    /// The width that one drone sees, in metres.
    pub swath: f64,
    pub height: f64,
}

/// A straight stretch that one drone flies, and the times at which its lines are at the two ends.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Lane {
    pub drone: u32,
    pub ends: [Point; 2],
    pub times: [f64; 2],
}

#[derive(Debug, Clone, PartialEq)]
pub struct SurveyPlan {
    pub survey: Survey,
    /// In the order of one tour over them all.
    pub lanes: Vec<Lane>,
}

impl Survey {
    fn bounds(&self) -> [Flat; 2] {
        [Flat::inf, Flat::sup].map(|pick| {
            self.area
                .iter()
                .map(|&corner| Flat::from(corner))
                .reduce(|a, b| pick(&a, &b))
                .unwrap_or_default()
        })
    }

    pub fn flaw(&self) -> Option<String> {
        let [low, high] = self.bounds();
        let narrowest = ((high - low).max() / MOST_SWATHS).max(NARROWEST);
        polygon::flaw_of(&self.area).or_else(|| {
            (!(self.swath >= narrowest && all_within(&[self.swath, self.height], FARTHEST))).then(|| format!("this survey needs a finite height, and a swath of at least {narrowest:.2} m"))
        })
    }

    pub fn flaw_within(&self, fence: &Fence) -> Option<String> {
        let outside = || {
            self.area
                .iter()
                .map(|&[x, y]| Vector::new(x, y, self.height))
                .find(|&corner| {
                    fence.distance_outside(corner) > self.swath / 2.0
                        || !(fence.floor..=fence.ceiling).contains(&corner.z)
                })
        };
        self.flaw().or_else(|| {
            outside().map(|corner| {
                format!(
                    "the survey's corner {:.2?} is outside {fence}",
                    Point::from(corner)
                )
            })
        })
    }
}

impl SurveyPlan {
    pub(super) fn is_sound(&self, drones: usize) -> bool {
        self.survey.flaw().is_none()
            && self.lanes.iter().all(|lane| {
                (lane.drone as usize) < drones
                    && all_within(lane.ends.as_flattened(), FARTHEST)
                    && all_within(&lane.times, 1e12)
            })
    }

    /// What is left once each drone has flown its lanes until its own time.
    pub(crate) fn left_after(&self, flown_until: impl Fn(usize) -> f64) -> Self {
        let rest = |lane: &Lane| {
            let (time, [began, ended]) = (flown_until(lane.drone as usize), lane.times);
            let share = if time > began {
                (time - began) / (ended - began)
            } else {
                0.0
            };
            (time < ended).then(|| Lane {
                ends: [
                    Vector::from(lane.ends[0])
                        .lerp(&lane.ends[1].into(), share)
                        .into(),
                    lane.ends[1],
                ],
                ..*lane
            })
        };
        Self {
            survey: self.survey.clone(),
            lanes: self.lanes.iter().filter_map(rest).collect(),
        }
    }
}

/// The parts of a survey's area that lie outside the zones and are yet to be seen, on a grid.
#[derive(Debug, Clone)]
pub struct Coverage {
    pub survey: Survey,
    corner: Flat,
    cell: f64,
    size: [usize; 2],
    is_unseen: Vec<bool>,
    cells: usize,
    unseen: usize,
    /// Per drone, from where it last looked.
    looked_from: Vec<Option<Flat>>,
}

impl Coverage {
    /// From this share on, a survey is complete.
    pub const WHOLE: f64 = 0.99;

    pub fn new(survey: &Survey, zones: &Obstacles) -> Self {
        let ([corner, far], outline) = (survey.bounds(), polygon::flats(&survey.area));
        let cell = ((far - corner).product() / CELLS)
            .sqrt()
            .max(survey.swath / 25.0)
            .min(survey.swath / 6.0)
            .min((far - corner).max() / 20.0);
        let size = [0, 1].map(|axis| ((far - corner)[axis] / cell).ceil() as usize);
        let mut coverage = Self {
            survey: survey.clone(),
            corner,
            cell,
            size,
            is_unseen: Vec::new(),
            cells: 0,
            unseen: 0,
            looked_from: Vec::new(),
        };
        let counts = |point: Flat| {
            polygon::contains(&outline, point) && zones.deepest(point.push(survey.height)).is_none()
        };
        coverage.is_unseen = (0..size[0] * size[1])
            .map(|index| counts(coverage.centre_of(index)))
            .collect();
        coverage.cells = coverage.is_unseen.iter().filter(|&&counts| counts).count();
        coverage.unseen = coverage.cells;
        coverage
    }

    fn centre_of(&self, index: usize) -> Flat {
        self.corner
            + self.cell
                * Flat::new(
                    (index % self.size[0]) as f64 + 0.5,
                    (index / self.size[0]) as f64 + 0.5,
                )
    }

    /// From 0 to 1.
    pub fn share(&self) -> f64 {
        1.0 - self.unseen as f64 / self.cells.max(1) as f64
    }

    /// The unseen cells within `reach` of the stretch.
    fn near(&self, stretch: [Flat; 2], reach: f64) -> impl Iterator<Item = usize> + '_ {
        let span = |axis: usize| {
            let [a, b] = stretch.map(|end| end[axis] - self.corner[axis]);
            ((a.min(b) - reach) / self.cell) as usize
                ..(((a.max(b) + reach) / self.cell + 1.0) as usize).min(self.size[axis])
        };
        let (columns, rows) = (span(0), span(1));
        let cells = rows.flat_map(move |row| {
            columns
                .clone()
                .map(move |column| row * self.size[0] + column)
        });
        cells.filter(move |&index| {
            self.is_unseen[index]
                && (polygon::nearest_on(self.centre_of(index), stretch) - self.centre_of(index))
                    .norm()
                    <= reach
        })
    }

    pub(super) fn sweep(&mut self, stretch: [Flat; 2], reach: f64) {
        for index in self.near(stretch, reach).collect::<Vec<_>>() {
            (self.is_unseen[index], self.unseen) = (false, self.unseen - 1);
        }
    }

    /// How much of the whole area a look from there would add.
    pub(super) fn gain(&self, from: Flat, reach: f64) -> f64 {
        self.near([from; 2], reach).count() as f64 / self.cells.max(1) as f64
    }

    /// At most so many of the unseen places, evenly chosen.
    pub(super) fn gaps(&self, most: usize) -> Vec<Flat> {
        let unseen = (0..self.is_unseen.len()).filter(|&index| self.is_unseen[index]);
        unseen
            .step_by(self.unseen.div_ceil(most).max(1))
            .map(|index| self.centre_of(index))
            .collect()
    }

    /// Follows the plan's survey, if it has one, by the drones that take part and are at its height. Call it with the outputs in order.
    pub fn follow(coverage: &mut Option<Self>, plan: &super::FlightPlan, output: &Output) {
        let Some(SurveyPlan { survey, .. }) = &plan.survey else {
            return;
        };
        coverage.take_if(|known| known.survey != *survey);
        let coverage = coverage.get_or_insert_with(|| Self::new(survey, plan.zones()));
        let drones = plan.places.slots.len();
        coverage.looked_from.resize(drones, None);
        for drone in 0..drones {
            let position = point_of(&output.values, drone);
            let sees = output.agents[drone].is_active()
                && (position.z - survey.height).abs() <= (0.1 * survey.height.abs()).max(1.0);
            let (here, before) = (position.xy(), coverage.looked_from[drone]);
            if !sees {
                coverage.looked_from[drone] = None;
            } else if before.is_none_or(|before| (here - before).norm() > coverage.cell) {
                coverage.sweep(
                    [
                        before
                            .filter(|before| (here - before).norm() < survey.swath)
                            .unwrap_or(here),
                        here,
                    ],
                    survey.swath / 2.0,
                );
                coverage.looked_from[drone] = Some(here);
            }
        }
    }
}
