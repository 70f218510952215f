//! How far apart routes keep two drones.

use super::Stopped;
use super::space::LEAST_MARGIN;
use crate::drone::polygon::nearest_on;
use crate::drone::{FleetSpec, Obstacle, Proximity, Vector};

/// The other drone stays outside an upright cylinder, which is tall for the downwash, and outside a ball.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spacing {
    /// The cylinder's radius, and half its height.
    pub wide: f64,
    pub tall: f64,
    /// The ball's radius.
    pub least: f64,
}

impl Spacing {
    /// From the whole margin down to the separation alone. `margin` is one drone's, and `speed` the course's.
    pub fn ladder(fleet: &FleetSpec, margin: f64, speed: f64) -> [Self; 4] {
        let separation = fleet.separation();
        let vertical = fleet
            .safety
            .as_ref()
            .map_or(0.0, |safety| safety.vertical_separation)
            .max(separation);
        // The filter holds a drone back from where another may have got to since it was heard.
        let doubt = if fleet.radio.is_some() {
            (fleet.usual_age() + fleet.interval()) * speed
        } else {
            0.0
        };
        let with = |margin: f64| Self {
            wide: 1.1 * separation + margin,
            tall: vertical + 0.1 * separation + margin,
            least: 1.04 * separation,
        };
        let margin = if separation > 0.0 {
            2.0 * margin + doubt
        } else {
            0.0
        };
        [
            with(margin),
            with(0.4 * margin),
            with(0.0),
            Self {
                wide: 0.0,
                tall: 0.0,
                ..with(0.0)
            },
        ]
    }

    /// From above, the farthest that two drones can be in each other's way.
    pub fn reach(&self) -> f64 {
        self.wide.max(self.least)
    }

    /// The same in height.
    pub(super) fn rise(&self) -> f64 {
        self.tall.max(self.least)
    }

    /// No more than two drones have that are `gap` apart.
    #[inline]
    pub(super) fn within(mut self, gap: Vector) -> Self {
        let (aside, above) = (0.95 * gap.xy().norm(), 0.95 * gap.z.abs());
        if aside < self.wide && above < self.tall {
            if aside * self.tall >= above * self.wide {
                self.wide = aside
            } else {
                self.tall = above
            }
        }
        self.least = self.least.min(0.999 * gap.norm());
        self
    }

    /// Whether it is kept while the gap between two drones changes evenly from the one to the other.
    #[inline]
    pub(super) fn is_kept(&self, [from, to]: [Vector; 2]) -> bool {
        let [first, last] =
            [-self.tall, self.tall].map(|height| (height - from.z) / (to.z - from.z));
        let (first, last) = (first.min(last).max(0.0), first.max(last).min(1.0));
        let level_part = [first, last].map(|share| from.lerp(&to, share).xy());
        (first >= last || nearest_on(Default::default(), level_part).norm() >= self.wide)
            && nearest_on(Vector::zeros(), [from, to]).norm() >= self.least
    }

    /// Whether drones keep it that all fly these legs in the same time.
    pub(super) fn is_kept_by_all(&self, legs: &[[Vector; 2]]) -> bool {
        let mean = legs.iter().map(|[from, to]| to - from).sum::<Vector>() / legs.len() as f64;
        let deviation = legs
            .iter()
            .map(|[from, to]| (to - from - mean).norm())
            .fold(0.0, f64::max);
        if deviation < 1e-6 || self.least == 0.0 {
            return true;
        }
        let (starts, mut proximity): (Vec<f64>, _) = (
            legs.iter()
                .flat_map(|[from, _]| [from.x, from.y, from.z])
                .collect(),
            Proximity::default(),
        );
        proximity.rebuild(&starts);

        legs.iter().enumerate().all(|(own, &[from, to])| {
            let mut is_kept = true;
            proximity.visit_near(
                &starts,
                from,
                self.reach() + self.tall + 2.0 * deviation,
                |other, gap| {
                    let gaps = [gap, legs[other][1] - to];
                    is_kept = is_kept
                        && (other <= own || self.within(gaps[0]).within(gaps[1]).is_kept(gaps));
                },
            );
            is_kept
        })
    }

    /// A drone that is somewhere within `radius` of the segment between `ends`. A space adds its `margin`.
    /// It gives up as much of the margins as the `wanted` places need that keep the separation.
    pub fn obstacle(
        &self,
        Stopped { ends, radius }: Stopped,
        margin: f64,
        wanted: &[Vector],
    ) -> Obstacle {
        let [mut aside, mut above] =
            [self.reach(), self.rise()].map(|room| (room - margin).max(self.least / 1.04) + radius);
        for place in wanted {
            let gap = nearest_on(*place, ends) - place;
            let (beside, higher) = (gap.xy().norm() - LEAST_MARGIN, gap.z.abs() - LEAST_MARGIN);
            if beside < aside && higher < above && gap.norm() >= self.least / 1.04 + radius {
                if beside >= higher {
                    aside = beside.max(0.5 * self.least)
                } else {
                    above = higher.max(0.5 * self.least)
                }
            }
        }
        let outline = if (ends[1] - ends[0]).xy().norm() < 1e-3 {
            vec![ends[0].xy()]
        } else {
            ends.map(|end| end.xy()).into()
        };
        Obstacle::new(
            outline,
            aside,
            [
                ends[0].z.min(ends[1].z) - above,
                ends[0].z.max(ends[1].z) + above,
            ],
        )
    }
}
