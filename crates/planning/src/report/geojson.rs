//! A flight as GeoJSON, for QGIS or a web map.

use std::path::Path;

use fdgd_core::drone::GeoPoint;
use fdgd_core::{Error, Result};
use serde_json::{Value, json};

use super::{OutputFile, Subject, Trace};

pub struct GeoJsonFile {
    file: OutputFile,
    zero: GeoPoint,
}

impl GeoJsonFile {
    pub fn create(path: &Path, subject: &Subject) -> Result<Self> {
        let zero = subject.zero.ok_or_else(|| {
            Error::input(format!(
                "--geojson needs `drones.origin`, and {} has none",
                subject.origin
            ))
        })?;
        Ok(Self {
            file: OutputFile::create(path)?,
            zero,
        })
    }

    pub fn write(self, subject: &Subject, trace: &Trace) -> Result<OutputFile> {
        let feature = |kind: &str, coordinates: Value, properties: Value| json!({"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}});
        let rounded = |number: f64, parts: f64| (number * parts).round() / parts;
        let position = |offset| {
            let place = self.zero.moved_by(offset);
            [
                rounded(place.longitude, 1e8),
                rounded(place.latitude, 1e8),
                rounded(place.altitude, 1e3),
            ]
        };
        let polygon = |corners: &[[f64; 2]], properties| {
            let mut ring: Vec<_> = corners
                .iter()
                .chain(corners.first())
                .map(|&[x, y]| position([x, y, 0.0])[..2].to_vec())
                .collect();
            ring.dedup();
            // The RFC wants an outer ring anticlockwise.
            if corners
                .iter()
                .zip(corners.iter().cycle().skip(1))
                .map(|(a, b)| a[0] * b[1] - a[1] * b[0])
                .sum::<f64>()
                < 0.0
            {
                ring.reverse();
            }
            feature("Polygon", json!([ring]), properties)
        };
        let track = |(kept, drone): (usize, usize)| {
            let frames = || {
                trace
                    .frames
                    .iter()
                    .filter(move |frame| kept < frame.positions.len())
            };
            let mut line: Vec<_> = frames()
                .map(|frame| {
                    (
                        position(frame.positions[kept].map(f64::from)),
                        rounded(frame.time, 1e3),
                    )
                })
                .collect();
            line.extend(line.first().copied().filter(|_| line.len() == 1));
            let (positions, times): (Vec<_>, Vec<_>) = line.into_iter().unzip();
            feature(
                "LineString",
                json!(positions),
                json!({"kind": "track", "name": subject.names[drone], "times": times}),
            )
        };
        let fence = subject.safety.iter().map(|safety| polygon(&safety.fence.polygon, json!({"kind": "fence", "floor": safety.fence.floor, "ceiling": safety.fence.ceiling})));
        let zones = trace
            .zones
            .iter()
            .map(|zone| zone.footprint())
            .map(|(corners, [_, top])| polygon(&corners, json!({"kind": "keep_out", "top": top})));
        let areas = trace
            .areas
            .iter()
            .map(|area| polygon(area, json!({"kind": "survey"})));
        let features: Value = Trace::drones(subject.names.len())
            .enumerate()
            .map(track)
            .chain(fence)
            .chain(zones)
            .chain(areas)
            .collect();
        self.file.filled_with(
            format!(
                "{}\n",
                json!({"type": "FeatureCollection", "features": features})
            )
            .as_bytes(),
        )
    }
}
