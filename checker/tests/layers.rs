//! The crates' manifests: their layers are those of `docs/architecture.md`, and their packages whole.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

fn dependencies(folder: &Path) -> BTreeSet<String> {
    let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap();
    let lines = manifest.lines().skip_while(|line| *line != "[dependencies]").skip(1);
    let lines = lines.take_while(|line| !line.starts_with('['));
    lines.filter_map(|line| Some(line.split_once(['.', ' '])?.0.to_owned())).collect()
}

#[test]
fn each_layer_uses_just_the_earlier_ones_that_its_row_names() {
    let checker = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(checker.join("../docs/architecture.md")).unwrap();
    let rows = page.lines().skip_while(|line| !line.starts_with("| Layer |")).skip(2);
    let mut earlier = BTreeSet::new();
    for row in rows.take_while(|line| line.starts_with('|')) {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        let (layer, may_use) = (cells[1].trim_matches('`'), cells[3]);
        let all = dependencies(&checker.join(if layer == "command" { "." } else { layer }));
        let ours = all.iter().filter_map(|name| name.strip_prefix("dihom-"));
        let used: BTreeSet<_> =
            ours.filter(|name| !["common", "reduction"].contains(name)).collect();
        let named: BTreeSet<_> = may_use.split('`').skip(1).step_by(2).collect();
        assert_eq!(used, named, "{layer}");
        assert!(named.is_subset(&earlier), "{layer}");
        assert_eq!(all.contains("clap"), layer == "command", "{layer}");
        earlier.insert(layer);
    }
    for entry in fs::read_dir(checker).unwrap().map(Result::unwrap) {
        let is_listed = earlier.contains(entry.file_name().to_str().unwrap());
        assert_eq!(is_listed, entry.path().join("Cargo.toml").exists(), "{entry:?}");
    }
}

#[test]
fn every_published_crate_carries_the_licences_and_a_readme() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let cargo = |arguments: &str| {
        let ended = Command::new(env!("CARGO")).args(arguments.split(' ')).output().unwrap();
        assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
        String::from_utf8(ended.stdout).unwrap()
    };
    let metadata = cargo("metadata --no-deps --offline --format-version 1");
    let metadata: serde_json::Value = serde_json::from_str(&metadata).unwrap();
    let packages = metadata["packages"].as_array().unwrap().iter();
    let published: Vec<_> = packages.filter(|package| package["publish"].is_null()).collect();
    assert!(published.len() > 3);
    for package in published {
        let name = package["name"].as_str().unwrap();
        let files = cargo(&format!("package --list --allow-dirty --offline -p {name}"));
        assert!(files.lines().any(|file| file == "README.md"), "{name}");
        for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
            let own = Path::new(package["manifest_path"].as_str().unwrap()).with_file_name(licence);
            assert!(files.lines().any(|file| file == licence), "{name}");
            assert!(fs::read(own).unwrap() == fs::read(root.join(licence)).unwrap(), "{name}");
        }
    }
}
