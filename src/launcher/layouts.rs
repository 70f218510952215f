//! The layouts of rviz and rqt, fitted to one swarm.

use std::path::{Path, PathBuf};

use fdgd_core::views::Extent;
use fdgd_planning::split::files::DEFAULT_NAMESPACE;
use fdgd_planning::system::OutputFile;
use sha2::{Digest, Sha256};

use super::settings::Settings;
use crate::{Error, Result};

const RVIZ: &str = include_str!("../../config/swarm.rviz");
const RQT: &str = include_str!("../../config/swarm.perspective");
/// The camera's distance in radii of the extent. rviz sees 45° from top to bottom.
const CAMERA_DISTANCE: f64 = 2.5;
/// Metres more, so that the names over the drones of a small extent are in view.
const CAMERA_MARGIN: f64 = 0.6;
/// An extent whose radius is more spacings than this is a crowd. The camera looks down more steeply, so that no row hides the next.
const CROWD: f64 = 6.0;
const PITCH_ON_A_CROWD: f64 = 1.0;

/// rviz saves into the file that it has opened, so the file outlives the run and is never written twice.
pub fn for_rviz(settings: &Settings, extent: Extent) -> Result<PathBuf> {
    let text = fitted(settings, extent)
        .map_err(|cause| Error::run(format!("config/swarm.rviz: {cause}")))?;
    let path = match &settings.start.rviz_config {
        Some(own) => own.clone(),
        None => kept_folder(&text)?.join("swarm.rviz"),
    };
    if !path.exists() {
        write(&path, &text)?;
    } else if !path.is_file() {
        return Err(Error::input("is not a file")
            .at(path.display())
            .at("rviz_config"));
    }
    log::info!("rviz opens {}, which keeps what you save", path.display());
    Ok(path)
}

pub fn for_rqt(settings: &Settings, folder: &Path) -> Result<PathBuf> {
    let path = folder.join("swarm.perspective");
    write(&path, &in_namespace(RQT, settings))?;
    Ok(path)
}

fn in_namespace(layout: &str, settings: &Settings) -> String {
    let prefix = settings.namespace().trim_end_matches('/');
    layout.replace(&format!("{DEFAULT_NAMESPACE}/"), &format!("{prefix}/"))
}

fn fitted(settings: &Settings, extent: Extent) -> Result<String> {
    let mut layout = fdgd_planning::scenario::parse_yaml(&in_namespace(RVIZ, settings))?;
    let manager = &mut layout["Visualization Manager"];
    manager["Global Options"]["Fixed Frame"] = settings.world_frame().into();
    // A power of ten, of which a few to some tens span the extent.
    manager["Displays"][0]["Cell Size"] = 10f64
        .powf((extent.radius / 3.0).log10().floor().max(0.0))
        .into();
    let camera = &mut manager["Views"]["Current"];
    camera["Distance"] = (CAMERA_DISTANCE * extent.radius + CAMERA_MARGIN).into();
    if extent.radius > CROWD * extent.spacing {
        camera["Pitch"] = PITCH_ON_A_CROWD.into();
    }
    for (axis, coordinate) in ["X", "Y", "Z"].into_iter().zip(extent.centre) {
        camera["Focal Point"][axis] = coordinate.into();
    }
    serde_saphyr::to_string(&layout).map_err(|cause| Error::run(cause.to_string()))
}

/// A folder in ROS's home that is named after `layout`, so that the same swarm finds it again.
fn kept_folder(layout: &str) -> Result<PathBuf> {
    let home = fdgd_planning::system::home().ok_or_else(|| {
        Error::input("rviz: there is no home folder for its layout; set rviz_config")
    })?;
    let name: String = Sha256::digest(layout)[..4]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    let folder = home.join(name);
    std::fs::create_dir_all(&folder).map_err(|cause| {
        Error::input(format!(
            "cannot create a folder for rviz's layout: {cause}; set rviz_config"
        ))
        .at(folder.display())
    })?;
    Ok(folder)
}

fn write(path: &Path, text: &str) -> Result<()> {
    OutputFile::create(path)?
        .filled_with(text.as_bytes())?
        .commit()
}
