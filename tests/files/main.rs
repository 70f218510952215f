//! Files in and files out, through the `fdgd` program.

mod bags;
mod limits;
mod outputs;
mod overwriting;
mod pictures;
mod refusals;
mod starters;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const FDGD: &str = env!("CARGO_BIN_EXE_fdgd");

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// An empty working folder.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// A shell command line, with `fdgd` on the path.
    fn command(&self, line: &str) -> Command {
        let path = format!(
            "{}:{}",
            Path::new(FDGD).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new("sh");
        command
            .args(["-c", line])
            .current_dir(&self.0)
            .env("PATH", path);
        command
    }

    #[track_caller]
    fn finish(&self, line: &str, status: i32) -> Output {
        let output = self.command(line).output().unwrap();
        assert_eq!(
            output.status.code(),
            Some(status),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output
    }

    /// The standard output of a command that succeeds.
    #[track_caller]
    fn run(&self, line: &str) -> String {
        String::from_utf8(self.finish(line, 0).stdout).unwrap()
    }

    #[track_caller]
    fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// Status 2, nothing on standard output, and a message with each of `parts`.
    #[track_caller]
    fn refuses(&self, line: &str, parts: &[&str]) {
        let output = self.finish(line, 2);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.stdout.is_empty() && parts.iter().all(|part| message.contains(part)),
            "{parts:?} is not in: {message}"
        );
    }

    /// The numbers of a CSV file, below its header.
    fn rows(&self, name: &str) -> Vec<Vec<f64>> {
        let numbers = |line: &str| {
            line.split(',')
                .map(|cell| cell.parse().unwrap_or(f64::NAN))
                .collect()
        };
        self.read(name).lines().skip(1).map(numbers).collect()
    }
}
