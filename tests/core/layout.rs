//! The rules of docs/architecture.md that a search of the source can hold it to.

use std::path::{Path, PathBuf};

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                sources(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

/// The lines under `folder` that hold one of the words, outside tests.
fn mentions(folder: &str, words: &[&str]) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut found = Vec::new();
    for path in sources(&root.join(folder)) {
        let name = path.strip_prefix(root).unwrap().display().to_string();
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text
            .split("#[cfg(test)]\nmod tests {")
            .next()
            .unwrap()
            .lines()
            .filter(|_| !name.contains("test"));
        let lines = code.filter(|line| words.iter().any(|word| line.to_lowercase().contains(word)));
        found.extend(lines.map(|line| format!("{name}: {}", line.trim())));
    }
    found
}

#[test]
fn only_the_registry_names_a_method() {
    let words = [
        "::fdgd ",
        "::fdgd,",
        "::fdgd)",
        "::exact",
        "::local ",
        "::local,",
        "::local)",
        "::centralized",
    ];
    let mut found = ["src", "crates"]
        .map(|folder| mentions(folder, &words))
        .concat();
    assert!(!found.is_empty());
    found.retain(|line| !line.contains("Reach::") && !line.contains("protocol/mod.rs"));
    // `fdgd paper` is the paper's experiment, and so chooses its method.
    found.retain(|line| {
        !["method/mod.rs", "model/tuning.rs", "cli/paper.rs"]
            .iter()
            .any(|file| line.contains(file))
    });
    assert_eq!(found, [""; 0]);
}
