//! `fdgd new`.

use std::path::PathBuf;

use fdgd_planning::scenario::shipped;
use fdgd_planning::system::OutputFile;

use super::options::print;
use crate::{Error, Result};

#[derive(clap::Args, Debug)]
pub struct Args {
    /// The file to write. Default: standard output
    file: Option<PathBuf>,
    /// The shipped scenario to copy: `linear` for a plant of your own, `drones` for a swarm
    #[arg(long, value_name = "NAME", default_value = "linear", ignore_case = true,
          value_parser = clap::builder::PossibleValuesParser::new(shipped::all().map(|(name, _)| name)))]
    from: String,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let text = shipped::named(&args.from.to_lowercase())?;
    let Some(path) = &args.file else {
        return print(text.trim_end());
    };
    if !args.force
        && path
            .metadata()
            .is_ok_and(|existing| existing.is_file() && existing.len() > 0)
    {
        return Err(Error::input(format!(
            "{} exists; choose another name, or replace it with --force",
            path.display()
        )));
    }
    OutputFile::create(path)?
        .filled_with(text.as_bytes())?
        .commit()?;
    print(format!(
        "Wrote {0}. Edit it, then run: fdgd check {0}",
        path.display()
    ))
}
