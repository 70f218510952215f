//! The shapes that the scene is made of. Their stamps are zero, so that rviz draws them whatever its clock says.

use fdgd_core::drone::Vector;
use r2r::geometry_msgs::msg::{Pose, Quaternion, Vector3};
use r2r::std_msgs::msg::ColorRGBA;
use r2r::visualization_msgs::msg::Marker;

use crate::ros::convert::point_message;

/// Red, green, blue and opacity.
pub type Color = [f32; 4];

pub const BLUE: Color = [0.25, 0.6, 1.0, 1.0];
pub const GREEN: Color = [0.1, 0.8, 0.45, 1.0];
pub const YELLOW: Color = [1.0, 0.8, 0.1, 1.0];
pub const ORANGE: Color = [1.0, 0.55, 0.15, 1.0];
pub const RED: Color = [1.0, 0.2, 0.15, 1.0];
pub const GREY: Color = [0.55, 0.55, 0.55, 1.0];
pub const WHITE: Color = [1.0, 1.0, 1.0, 1.0];
pub const VIOLET: Color = [0.8, 0.5, 1.0, 1.0];
pub const CYAN: Color = [0.5, 0.9, 0.95, 1.0];

pub fn faint([red, green, blue, _]: Color) -> Color {
    [red, green, blue, 0.35]
}

/// Gives the markers of one layer the ids 0, 1, 2 and so on.
pub fn numbered(markers: impl IntoIterator<Item = Marker>) -> impl Iterator<Item = Marker> {
    markers
        .into_iter()
        .zip(0..)
        .map(|(marker, id)| Marker { id, ..marker })
}

fn color_message([r, g, b, a]: Color) -> ColorRGBA {
    ColorRGBA { r, g, b, a }
}

pub fn pose_at(position: Vector) -> Pose {
    Pose {
        position: point_message(position.into()),
        orientation: Quaternion {
            x: 0.0,
            y: 0.0,
            z: 0.0,
            w: 1.0,
        },
    }
}

fn shape(layer: &str, kind: i32, [x, y, z]: [f64; 3], color: Color) -> Marker {
    Marker {
        ns: layer.into(),
        type_: kind,
        pose: pose_at(Vector::zeros()),
        scale: Vector3 { x, y, z },
        color: color_message(color),
        ..Marker::default()
    }
}

/// Takes away what was last drawn on `layer`.
pub fn nothing(layer: &str) -> Marker {
    Marker {
        action: Marker::DELETE as i32,
        ..shape(layer, Marker::CUBE as i32, [1.0; 3], [0.0; 4])
    }
}

fn list(
    layer: &str,
    kind: i32,
    scale: [f64; 3],
    points: impl IntoIterator<Item = (Vector, Color)>,
) -> Marker {
    let (points, colors): (Vec<_>, Vec<_>) = points
        .into_iter()
        .map(|(point, color)| (point_message(point.into()), color))
        .unzip();
    let Some(&first) = colors.first() else {
        return nothing(layer);
    };
    let is_plain = colors.iter().all(|&color| color == first);
    Marker {
        points,
        colors: if is_plain {
            Vec::new()
        } else {
            colors.into_iter().map(color_message).collect()
        },
        ..shape(layer, kind, scale, first)
    }
}

pub fn spheres(
    layer: &str,
    diameter: f64,
    centres: impl IntoIterator<Item = (Vector, Color)>,
) -> Marker {
    list(layer, Marker::SPHERE_LIST as i32, [diameter; 3], centres)
}

pub fn cubes(layer: &str, side: f64, centres: impl IntoIterator<Item = (Vector, Color)>) -> Marker {
    list(layer, Marker::CUBE_LIST as i32, [side; 3], centres)
}

pub fn cuboid(layer: &str, centre: Vector, size: Vector, color: Color) -> Marker {
    Marker {
        pose: pose_at(centre),
        ..shape(layer, Marker::CUBE as i32, size.into(), color)
    }
}

pub fn cylinder(layer: &str, centre: Vector, size: Vector, color: Color) -> Marker {
    Marker {
        type_: Marker::CYLINDER as i32,
        ..cuboid(layer, centre, size, color)
    }
}

pub fn lines(
    layer: &str,
    width: f64,
    segments: impl IntoIterator<Item = ([Vector; 2], Color)>,
) -> Marker {
    let ends = segments
        .into_iter()
        .flat_map(|(ends, color)| ends.map(|end| (end, color)));
    list(layer, Marker::LINE_LIST as i32, [width, 0.0, 0.0], ends)
}

pub fn arrow(layer: &str, width: f64, ends: [Vector; 2], color: Color) -> Marker {
    let ends = ends.map(|end| (end, color));
    list(layer, Marker::ARROW as i32, [width, 2.5 * width, 0.0], ends)
}

pub fn label(layer: &str, height: f64, position: Vector, text: &str, color: Color) -> Marker {
    Marker {
        pose: pose_at(position),
        text: text.into(),
        ..shape(
            layer,
            Marker::TEXT_VIEW_FACING as i32,
            // x is the width of a space.
            [0.3 * height, 0.0, height],
            color,
        )
    }
}
